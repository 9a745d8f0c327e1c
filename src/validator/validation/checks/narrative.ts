import { cut, show } from '../wording.ts';
import {
  checkAttribute,
  NarrativeIssue,
  PLAIN_PARAGRAPHS,
  PLAIN_ROWS,
  PLAIN_TAG_END,
  XHTML,
} from './narrative-content.ts';
import { elementAt, hasNameAt, placementIssue, type XhtmlElement } from './narrative-elements.ts';

const PREFIXED_ROOT = /^\s*<([\w-]+):div\s[^>]*>/;
const WHITE_SPACE = /[ \t\r\n]|&#0*(?:9|10|13|32);|&#x0*(?:[9aAdD]|20);/g;
const PLAIN_ROOT = `<div xmlns="${XHTML}">`;
const NAME = /[^\s<>/=]*/y;
const ATTRIBUTE = /[ \t\r\n]+([^\s<>/=]+)[ \t\r\n]*=[ \t\r\n]*(?:"([^"<]*)"|'([^'<]*)')/y;
const TAG_END = /[ \t\r\n]*\/?>/y;
const ENTITY = /&(?:amp|lt|gt|quot|apos|#(\d{1,7})|#x([\da-fA-F]{1,6}));/y;
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters that XML cannot carry
const ILLEGAL_CHARACTER = /[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]/;

function malformed(reason: string, at: number): NarrativeIssue {
  return new NarrativeIssue('xhtml', `The narrative is not well-formed XHTML: ${reason} (character ${at + 1}).`);
}

/** Checks that a narrative is well-formed, safe and not blank, in one pass and without building a tree. */
export function narrativeIssue(div: string): NarrativeIssue | undefined {
  try {
    scan(div.startsWith('<div') ? div : withoutPrefix(div));
    return undefined;
  } catch (error) {
    if (error instanceof NarrativeIssue) return error;
    throw error;
  }
}

/** Rewrites `<h:div xmlns:h="…">` and its elements without the prefix, and leaves everything else as it is. */
function withoutPrefix(div: string): string {
  const [root, prefix] = PREFIXED_ROOT.exec(div) ?? [];
  if (!root?.includes(`xmlns:${prefix}=`)) return div;
  const declared = div.replace(root, () =>
    root.replace(/\sxmlns=("[^"]*"|'[^']*')/, '').replace(`xmlns:${prefix}=`, 'xmlns='),
  );
  return declared.replaceAll(`<${prefix}:`, '<').replaceAll(`</${prefix}:`, '</');
}

function scan(div: string): void {
  const illegal = div.search(ILLEGAL_CHARACTER);
  if (illegal >= 0) throw malformed('it holds a control character', illegal);
  const open: XhtmlElement[] = [];
  // For each open element, the groups of elements that it or one around it excludes.
  const excluded: number[] = [];
  const hasSectionEnd = div.includes(']]>');
  let hasRoot = false;
  let hasContent = false;
  // Reported last, because an element that was never closed makes the next ones look misplaced.
  let misplaced: NarrativeIssue | undefined;
  let ampersand = div.indexOf('&');
  for (let at = 0; at < div.length; ) {
    if (div.charCodeAt(at) !== 0x3c) {
      const next = div.indexOf('<', at);
      const end = next < 0 ? div.length : next;
      const parent = open.length > 0 ? open[open.length - 1] : undefined;
      if (parent?.children) misplaced ??= strayText(div, parent, at, end);
      if (hasSectionEnd && div.slice(at, end).includes(']]>'))
        throw malformed(']]> in text must be written ]]&gt;', at);
      if (!parent && /[^ \t\r\n]/.test(div.slice(at, end))) throw malformed('it has text outside its div element', at);
      hasContent ||= !isBlank(div, at, end);
      at = end;
    } else if (div.charCodeAt(at + 1) === 0x2f) {
      at = closeElement(div, at, open.pop());
      excluded.pop();
    } else if (div.charCodeAt(at + 1) === 0x21) {
      const isComment = div.startsWith('<!--', at);
      at = skipSection(div, at, isComment, open.length > 0);
      hasContent ||= !isComment;
      if (ampersand >= 0 && ampersand < at) ampersand = div.indexOf('&', at);
    } else {
      if (open.length === 0 && hasRoot) throw malformed('it must be one div element', at);
      const element = elementAt(div, at + 1);
      if (!hasRoot && element?.name !== 'div') throw malformed('it must be one div element', at);
      if (!element) throw unknownElement(div, at);
      const around = hasRoot ? (excluded[excluded.length - 1] as number) : 0;
      if (hasRoot) misplaced ??= placementIssue(element, open, around);
      const runEnd = hasContent && around === 0 && !hasSectionEnd && !misplaced ? endOfPlainRun(div, at, element) : 0;
      const end = runEnd || (hasRoot ? endOfTag(div, at, element) : endOfRoot(div, at));
      if (!runEnd && div.charCodeAt(end - 2) !== 0x2f) {
        open.push(element);
        excluded.push(around | element.excludes);
      }
      hasContent ||= element.name === 'img';
      at = end;
      hasRoot = true;
    }
    for (; ampersand >= 0 && ampersand < at; ampersand = div.indexOf('&', ampersand + 1)) checkEntity(div, ampersand);
  }
  if (!hasRoot) throw malformed('it must be one div element', 0);
  if (open.length > 0) throw malformed(`<${open.at(-1)?.name}> is never closed`, div.length - 1);
  if (misplaced) throw misplaced;
  if (!hasContent) throw new NarrativeIssue('txt-2', 'txt-2: A narrative must have some text or an image.');
}

/** A character reference to white space counts as white space (XML 1.0, section 4.1). */
function isBlank(div: string, start: number, end: number): boolean {
  let at = start;
  while (at < end && div.charCodeAt(at) <= 0x20) at++;
  return at === end || (div[at] === '&' && div.slice(at, end).replace(WHITE_SPACE, '') === '');
}

function strayText(div: string, { name }: XhtmlElement, start: number, end: number): NarrativeIssue | undefined {
  if (isBlank(div, start, end) || div.slice(start, end).trim() === '') return undefined;
  return new NarrativeIssue(
    'txt-1',
    `txt-1: <${name}> may not hold text of its own, but found ${show(div.slice(start, end))}.`,
  );
}

function unknownElement(div: string, at: number): NarrativeIssue {
  NAME.lastIndex = at + 1;
  const name = NAME.exec(div)?.[0];
  if (!name) return malformed('a < in text must be written &lt;', at);
  return new NarrativeIssue('txt-1', `txt-1: A narrative may not hold the element <${cut(name)}>.`);
}

/** Zero unless a run of plain paragraphs or rows begins here. */
function endOfPlainRun(div: string, start: number, { name }: XhtmlElement): number {
  const run = name === 'p' ? PLAIN_PARAGRAPHS : name === 'tr' ? PLAIN_ROWS : undefined;
  if (!run) return 0;
  run.lastIndex = start;
  return run.test(div) ? run.lastIndex : 0;
}

function endOfRoot(div: string, start: number): number {
  return div.startsWith(PLAIN_ROOT, start) ? start + PLAIN_ROOT.length : readTag(div, start, 'div', true);
}

function endOfTag(div: string, start: number, { name }: XhtmlElement): number {
  const afterName = start + 1 + name.length;
  if (div.charCodeAt(afterName) === 0x3e) return afterName + 1;
  PLAIN_TAG_END.lastIndex = afterName;
  return PLAIN_TAG_END.test(div) ? PLAIN_TAG_END.lastIndex : readTag(div, start, name, false);
}

function closeElement(div: string, at: number, opened: XhtmlElement | undefined): number {
  if (opened && div.charCodeAt(at + 2 + opened.name.length) === 0x3e && hasNameAt(div, at + 2, opened))
    return at + opened.name.length + 3;
  const name = opened?.name;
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
  if (endsSooner)
    throw new NarrativeIssue('txt-1', 'txt-1: A browser would read part of a comment or CDATA section as markup.');
  return end + 3;
}

function readTag(div: string, start: number, element: string, isRoot: boolean): number {
  const seen = new Set<string>();
  let at = start + 1 + element.length;
  for (ATTRIBUTE.lastIndex = at; ; at = ATTRIBUTE.lastIndex) {
    const match = ATTRIBUTE.exec(div);
    if (!match) break;
    const name = match[1] as string;
    if (seen.has(name)) throw malformed(`<${element}> has ${cut(name)} twice`, at);
    if (!name.startsWith('xmlns:')) checkAttribute(element, name, match[2] ?? match[3] ?? '');
    seen.add(name);
  }
  TAG_END.lastIndex = at;
  if (!TAG_END.test(div)) throw malformed(`<${element}> has an attribute without a quoted value, or no end`, at);
  if (isRoot && !seen.has('xmlns'))
    throw new NarrativeIssue('xhtml', `The narrative's div must have xmlns="${XHTML}".`);
  return TAG_END.lastIndex;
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
