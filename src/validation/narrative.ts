import { cut, show } from './wording.ts';

export interface NarrativeFault {
  rule: 'xhtml' | 'txt-1' | 'txt-2';
  text: string;
}

const XHTML = 'http://www.w3.org/1999/xhtml';

/** HTML 4.0's chapters 7 to 11 and 15, less section 9.4, with links and images (txt-1). */
const ELEMENTS = new Set(
  `a abbr acronym address area b bdo big blockquote br caption cite code col colgroup dd dfn div dl dt em h1 h2 h3 h4 h5 h6
  hr i img kbd li map ol p pre q samp small span strong sub sup table tbody td tfoot th thead tr tt ul var`.split(
    /\s+/,
  ),
);
const ATTRIBUTES = new Set(
  `abbr accesskey align alt axis bgcolor border cellhalign cellpadding cellspacing cellvalign char charoff charset cite
  class colspan compact coords dir frame headers height href hreflang hspace id ismap lang longdesc name nohref nowrap rel
  rev rowspan rules scope shape span src start style summary tabindex title type usemap valign value vspace width
  xml:lang xml:space xmlns`.split(/\s+/),
);
const LINKS = new Set(['href', 'src', 'longdesc', 'cite', 'usemap']);
const SAFE_SCHEMES = /^(https?|ftp|mailto|tel|sms|fax|urn|cid|mid)$/;

const NAME = /[^\s<>/=]*/y;
const ATTRIBUTE = /[ \t\r\n]+([^\s<>/=]+)[ \t\r\n]*=[ \t\r\n]*(?:"([^"<]*)"|'([^'<]*)')/y;
const TAG_END = /[ \t\r\n]*\/?>/y;
const ENTITY = /&(?:amp|lt|gt|quot|apos|#(\d{1,7})|#x([\da-fA-F]{1,6}));/y;
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters that XML cannot carry
const ILLEGAL_CHARACTER = /[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]/;

class Fault {
  readonly fault: NarrativeFault;

  constructor(rule: NarrativeFault['rule'], text: string) {
    this.fault = { rule, text };
  }
}

function malformed(reason: string, at: number): Fault {
  return new Fault('xhtml', `The narrative is not well-formed XHTML: ${reason} (character ${at + 1}).`);
}

/** Checks that a narrative is well-formed, safe and not blank, in one pass and without building a tree. */
export function narrativeFault(div: string): NarrativeFault | undefined {
  try {
    scan(div);
    return undefined;
  } catch (error) {
    if (error instanceof Fault) return error.fault;
    throw error;
  }
}

function scan(div: string): void {
  const illegal = div.search(ILLEGAL_CHARACTER);
  if (illegal >= 0) throw malformed('it holds a control character', illegal);
  const open: string[] = [];
  let hasRoot = false;
  let hasContent = false;
  let ampersand = div.indexOf('&');
  for (let at = 0; at < div.length; ) {
    if (div.charCodeAt(at) !== 0x3c) {
      const next = div.indexOf('<', at);
      const end = next < 0 ? div.length : next;
      if ((!hasContent || open.length === 0) && /[^ \t\r\n]/.test(div.slice(at, end))) {
        if (open.length === 0) throw malformed('it has text outside its div element', at);
        hasContent = true;
      }
      at = end;
    } else if (div.charCodeAt(at + 1) === 0x2f) {
      at = closeElement(div, at, open.pop());
    } else if (div.charCodeAt(at + 1) === 0x21) {
      const isComment = div.startsWith('<!--', at);
      at = skipSection(div, at, isComment, open.length > 0);
      hasContent ||= !isComment;
      if (ampersand >= 0 && ampersand < at) ampersand = div.indexOf('&', at);
    } else {
      NAME.lastIndex = at + 1;
      NAME.test(div);
      const name = div.slice(at + 1, NAME.lastIndex);
      if (name === '') throw malformed('a < in text must be written &lt;', at);
      if (open.length === 0 && (hasRoot || name !== 'div')) throw malformed('it must be one div element', at);
      if (!ELEMENTS.has(name)) throw new Fault('txt-1', `txt-1: A narrative may not hold the element <${cut(name)}>.`);
      at =
        hasRoot && div.charCodeAt(NAME.lastIndex) === 0x3e
          ? NAME.lastIndex + 1
          : readAttributes(div, NAME.lastIndex, name, !hasRoot);
      if (div.charCodeAt(at - 2) !== 0x2f) open.push(name);
      hasContent ||= name === 'img';
      hasRoot = true;
    }
    for (; ampersand >= 0 && ampersand < at; ampersand = div.indexOf('&', ampersand + 1)) checkEntity(div, ampersand);
  }
  if (!hasRoot) throw malformed('it must be one div element', 0);
  if (open.length > 0) throw malformed(`<${open.at(-1)}> is never closed`, div.length - 1);
  if (!hasContent) throw new Fault('txt-2', 'txt-2: A narrative must have some text or an image.');
}

function closeElement(div: string, at: number, name: string | undefined): number {
  if (name !== undefined && div.charCodeAt(at + 2 + name.length) === 0x3e && div.startsWith(name, at + 2)) {
    return at + name.length + 3;
  }
  const end = div.indexOf('>', at);
  const found = div.slice(at + 2, end < 0 ? undefined : end).trimEnd();
  if (end >= 0 && found === name) return end + 1;
  throw malformed(name ? `<${name}> is still open at </${cut(found, 20)}>` : `</${cut(found, 20)}> closes nothing`, at);
}

/** A browser reads narrative as HTML, where these sections can end sooner than in XML and let markup out. */
function skipSection(div: string, at: number, isComment: boolean, isInside: boolean): number {
  if (!isComment && !(isInside && div.startsWith('<![CDATA[', at)))
    throw malformed('it may not hold a declaration', at);
  const end = isComment ? div.indexOf('--', at + 4) : div.indexOf(']]>', at);
  if (end < 0 || div[end + 2] !== '>') throw malformed('a comment or CDATA section is not closed properly', at);
  const endsSooner = isComment ? /^-?>/.test(div.slice(at + 4, at + 6)) : div.indexOf('>', at) < end;
  if (endsSooner) throw new Fault('txt-1', 'txt-1: A browser would read part of a comment or CDATA section as markup.');
  return end + 3;
}

function readAttributes(div: string, start: number, element: string, isRoot: boolean): number {
  const seen: string[] = [];
  let at = start;
  for (ATTRIBUTE.lastIndex = at; ; at = ATTRIBUTE.lastIndex) {
    const match = ATTRIBUTE.exec(div);
    if (!match) break;
    const name = match[1] as string;
    if (name.startsWith('xmlns:')) continue;
    if (seen.includes(name)) throw malformed(`<${element}> has ${name} twice`, at);
    checkAttribute(element, name, match[2] ?? match[3] ?? '');
    seen.push(name);
  }
  TAG_END.lastIndex = at;
  if (!TAG_END.test(div)) throw malformed(`<${element}> has an attribute without a quoted value, or no end`, at);
  if (isRoot && !seen.includes('xmlns')) throw new Fault('xhtml', `The narrative's div must have xmlns="${XHTML}".`);
  return TAG_END.lastIndex;
}

function checkAttribute(element: string, name: string, value: string): void {
  if (!ATTRIBUTES.has(name))
    throw new Fault('txt-1', `txt-1: A narrative may not use the attribute ${cut(name)} on <${element}>.`);
  if (name === 'xmlns' && value !== XHTML) {
    throw new Fault('xhtml', `A narrative must be in the namespace ${XHTML}, but found ${show(value)}.`);
  }
  if (LINKS.has(name) && !isSafeLink(value, name === 'src')) {
    throw new Fault(
      'txt-1',
      `txt-1: A narrative may not link to ${show(value)}: its scheme could run a script or is not known.`,
    );
  }
}

/** Reads the scheme as a browser would: character references decoded, white space and letter case ignored. */
function isSafeLink(written: string, isImage: boolean): boolean {
  const url = written
    .replace(/&#(x?)([\da-f]+);/gi, (_, hex: string, digits: string) =>
      String.fromCharCode(Number.parseInt(digits, hex ? 16 : 10)),
    )
    .replace(/\s/g, '')
    .toLowerCase();
  const scheme = /^([a-z][a-z\d+.-]*):/.exec(url)?.[1];
  return !scheme || SAFE_SCHEMES.test(scheme) || (isImage && url.startsWith('data:image/'));
}

function checkEntity(div: string, at: number): void {
  ENTITY.lastIndex = at;
  const match = ENTITY.exec(div);
  if (!match) {
    throw malformed(
      `${show(div.slice(at, at + 8))} is not one of XML's five entities; write &amp; for & and &#160; for &nbsp;`,
      at,
    );
  }
  const [, decimal, hex] = match;
  if (decimal === undefined && hex === undefined) return;
  const code = hex === undefined ? Number(decimal) : Number.parseInt(hex, 16);
  if (code > 0x10ffff || (code >= 0xd800 && code < 0xe000) || ILLEGAL_CHARACTER.test(String.fromCodePoint(code))) {
    throw malformed(`${match[0]} is not a character that XML allows`, at);
  }
}
