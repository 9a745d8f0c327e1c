import type { XmlElement } from '../fhir/xml/reader.ts';
import { escapeText, attribute as xmlAttribute } from '../fhir/xml/syntax.ts';
import { at, attribute, texts } from './elements.ts';

export interface CdaSection {
  title: string;
  /** Its narrative block as XHTML, with no links or images. Absent if that is empty. */
  narrative?: string;
  /** Whether it has a subject of its own, who may not be the patient. */
  hasOwnSubject: boolean;
  hasEntries: boolean;
  sections: CdaSection[];
}

const TAGS = new Map([
  ...'table thead tbody tfoot tr th td sub sup br'.split(' ').map((name): [string, string] => [name, name]),
  ['text', 'div'],
  ['paragraph', 'p'],
  ['item', 'li'],
]);
const STYLES = new Map(
  Object.entries({ bold: 'bold', italics: 'italics', emphasis: 'italics', underline: 'underline' }),
);

/** An element's text and children, in order. */
function contentOf(element: XmlElement, isLeftOut?: (child: XmlElement) => boolean): string {
  let done = 0;
  const pieces = element.children.map((child) => {
    const before = escapeText(element.text.slice(done, child.textBefore));
    done = child.textBefore;
    return isLeftOut?.(child) ? before : before + xhtmlOf(child, element.name);
  });
  return pieces.join('') + escapeText(element.text.slice(done));
}

function xhtmlOf(element: XmlElement, parent: string): string {
  const { name } = element;
  const styles = attribute(element, 'styleCode')?.toLowerCase().split(/\s+/) ?? [];
  const classes = styles.flatMap((style) => STYLES.get(style) ?? []);
  if (attribute(element, 'revised') === 'delete') classes.push('strikethrough');
  const spans = ['colspan', 'rowspan'].map((key) => xmlAttribute(key, attribute(element, key) ?? ''));
  const wrap = (tag: string, content: string): string =>
    `<${tag}${xmlAttribute('class', classes.join(' '))}${spans.join('')}>${content}</${tag}>`;

  if (name === 'list') {
    const captions = at(element, 'caption').map((caption) => xhtmlOf(caption, name));
    const items = contentOf(element, (child) => child.name === 'caption');
    return captions.join('') + wrap(attribute(element, 'listType') === 'ordered' ? 'ol' : 'ul', items);
  }
  const content = contentOf(element);
  if (name === 'caption') return parent === 'table' ? wrap('caption', content) : `${wrap('b', content)} `;
  if (name === 'footnote') return wrap('small', ` [Footnote: ${content}]`);
  if (name === 'renderMultiMedia')
    return wrap('i', ` [See the attachments${content.trim() && `: ${content.trim()}`}] `);
  // Australian pathology reports lay out their results with spaces.
  if (name === 'paragraph' && styles.includes('xpre')) return wrap('pre', content);
  return wrap(TAGS.get(name) ?? 'span', content);
}

function sectionsIn(parent: XmlElement | undefined): CdaSection[] {
  return at(parent, 'component/section').map((section) => {
    const blocks = at(section, 'text').filter(({ text, children }) => text.trim() || children.length > 0);
    return {
      title: texts(section, 'title')[0] ?? attribute(at(section, 'code')[0], 'displayName') ?? 'Untitled section',
      narrative:
        blocks.length > 0 ? `<div>${blocks.map((block) => xhtmlOf(block, 'section')).join('')}</div>` : undefined,
      hasOwnSubject: at(section, 'subject').length > 0,
      hasEntries: at(section, 'entry').length > 0,
      sections: sectionsIn(section),
    };
  });
}

export function sectionsOf(root: XmlElement): CdaSection[] {
  return at(root, 'component/structuredBody').flatMap(sectionsIn);
}
