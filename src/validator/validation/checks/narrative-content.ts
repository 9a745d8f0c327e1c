import { cut, show } from '../wording.ts';

/** Why a narrative is invalid. It is thrown, because the scan stops at the first issue. */
export class NarrativeIssue {
  readonly rule: 'xhtml' | 'txt-1' | 'txt-2';
  readonly text: string;

  constructor(rule: NarrativeIssue['rule'], text: string) {
    this.rule = rule;
    this.text = text;
  }
}

export const XHTML = 'http://www.w3.org/1999/xhtml';

const ATTRIBUTES = new Set(
  `abbr accesskey align alt axis bgcolor border cellhalign cellpadding cellspacing cellvalign char charoff charset cite
  class colspan compact coords dir frame headers height href hreflang hspace id ismap lang longdesc name nohref nowrap rel
  rev rowspan rules scope shape span src start style summary tabindex title type usemap valign value vspace width
  xml:lang xml:space xmlns`.split(/\s+/),
);
const LINKS = new Set(['href', 'src', 'longdesc', 'cite', 'usemap']);
const SAFE_SCHEMES = /^(https?|ftp|mailto|tel|sms|fax|urn|cid|mid)$/;

const PLAIN_ATTRIBUTE = `(?:${[...ATTRIBUTES].filter((name) => !LINKS.has(name) && name !== 'xmlns').join('|')})="[^"<]*"`;
const PLAIN_LINK = 'href="(?:(?:https?:|#)[^"< ]*|[^"<:& ]*)"';

/** Matches the rest of a start tag with one attribute that is known to be safe. Other tags are read more slowly. */
export const PLAIN_TAG_END = new RegExp(`(?: (?:${PLAIN_LINK}|${PLAIN_ATTRIBUTE}))?/?>`, 'y');

const COMMON_ATTRIBUTE = `(?: (?:(?:class|style|title|name|id)="[^"<]*"|${PLAIN_LINK}))?`;
/** Text, with inline elements that hold only text. */
const PHRASE = `[^<]*(?:<(?:br/|(?<inline>b|span|a|i)${COMMON_ATTRIBUTE}>[^<]*</\\k<inline>)>[^<]*){0,64}`;
const SPACE = '[ \\t\\r\\n]*';

/**
 * Most of a narrative is simple paragraphs and table rows. These match a run of them that is certain to be valid, which
 * is several times quicker than reading its tags one by one. The counts bound the memory that matching needs.
 */
export const PLAIN_PARAGRAPHS = new RegExp(`(?:<p${COMMON_ATTRIBUTE}>${PHRASE}</p>${SPACE}){1,64}`, 'y');
export const PLAIN_ROWS = new RegExp(
  `(?:<tr>${SPACE}(?:<t(?<cell>[dh])${COMMON_ATTRIBUTE}(?:/|>${PHRASE}</t\\k<cell>)>${SPACE}){0,64}</tr>${SPACE}){1,64}`,
  'y',
);

export function checkAttribute(element: string, name: string, value: string): void {
  if (!ATTRIBUTES.has(name))
    throw new NarrativeIssue('txt-1', `txt-1: A narrative may not use the attribute ${cut(name)} on <${element}>.`);
  if (name === 'xmlns' && value !== XHTML) {
    throw new NarrativeIssue('xhtml', `A narrative must be in the namespace ${XHTML}, but found ${show(value)}.`);
  }
  if (LINKS.has(name) && !isSafeLink(value, name === 'src')) {
    throw new NarrativeIssue(
      'txt-1',
      `txt-1: A narrative may not link to ${show(value)}: its scheme could run a script or is not known.`,
    );
  }
  if (name === 'href' && value.includes(' ')) {
    throw new NarrativeIssue('xhtml', `The link ${show(value)} is not a URL: write a space as %20.`);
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
