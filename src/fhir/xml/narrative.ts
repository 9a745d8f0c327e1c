import type { SizeLimits } from '../limits.ts';
import { ParseError } from '../parse-error.ts';
import { readXml, type XmlElement } from './reader.ts';
import { attribute, escapeText, isNamespaceDeclaration, withoutForbidden, XHTML_NAMESPACE } from './syntax.ts';

/** A `div` as the string that JSON holds: exactly as written, unless it relies on namespaces declared around it. */
export function narrativeFromXml(div: XmlElement, source: string): string {
  if (div.attributes.xmlns === undefined || usesPrefixes(div)) return withoutPrefixes(div, undefined);
  return source.slice(div.start, div.end).replace(/\r\n?/g, '\n');
}

/** A `div` string as markup to embed. One that is not well-formed becomes text, so it cannot break the document. */
export function narrativeToXml(narrative: string, limits: SizeLimits): string {
  const source = withoutForbidden(narrative);
  try {
    const div = readXml(source, limits, { keepsTree: false });
    if (div.name === 'div' && div.namespace === XHTML_NAMESPACE) return source.slice(div.start, div.end);
    if (div.name === 'div' && div.attributes.xmlns === undefined && !div.prefix) {
      return `<div xmlns="${XHTML_NAMESPACE}"${source.slice(div.start + '<div'.length, div.end)}`;
    }
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
  }
  return `<div xmlns="${XHTML_NAMESPACE}">${escapeText(source)}</div>`;
}

function usesPrefixes(element: XmlElement): boolean {
  return element.prefix !== '' || element.children.some(usesPrefixes);
}

function withoutPrefixes(element: XmlElement, inherited: string | undefined): string {
  let startTag = element.name + (element.namespace === inherited ? '' : attribute('xmlns', element.namespace));
  for (const [name, value] of Object.entries(element.attributes)) {
    if (!isNamespaceDeclaration(name)) startTag += attribute(name, value);
  }
  let content = '';
  let textWritten = 0;
  for (const child of element.children) {
    content +=
      escapeText(element.text.slice(textWritten, child.textBefore)) + withoutPrefixes(child, element.namespace);
    textWritten = child.textBefore;
  }
  content += escapeText(element.text.slice(textWritten));
  return content ? `<${startTag}>${content}</${element.name}>` : `<${startTag}/>`;
}
