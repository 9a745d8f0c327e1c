export const XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>';
export const FHIR_NAMESPACE = 'http://hl7.org/fhir';
export const XHTML_NAMESPACE = 'http://www.w3.org/1999/xhtml';

/** Most control characters, half surrogate pairs, U+FFFE and U+FFFF: XML 1.0 cannot carry them, even escaped. */
const FORBIDDEN = /[^\t\n\r\u0020-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu;
const ESCAPES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  '\t': '&#9;',
  '\n': '&#10;',
  '\r': '&#13;',
};

export function withoutForbidden(text: string): string {
  return text.replace(FORBIDDEN, '\uFFFD');
}

export function escapeText(text: string): string {
  return escaped(text, /[&<>\r]/g);
}

/** Line ends and tabs are escaped too, since a reader turns raw ones into spaces (XML 1.0, section 3.3.3). */
export function escapeAttribute(value: string): string {
  return escaped(value, /[&<>"\t\n\r]/g);
}

export function attribute(name: string, value: string): string {
  return ` ${name}="${escapeAttribute(value)}"`;
}

export function isNamespaceDeclaration(name: string): boolean {
  return name === 'xmlns' || name.startsWith('xmlns:');
}

function escaped(text: string, special: RegExp): string {
  return withoutForbidden(text).replace(special, (character) => ESCAPES[character] as string);
}
