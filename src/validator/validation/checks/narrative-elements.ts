import { NarrativeIssue } from './narrative-content.ts';

/** What R4's XHTML schema allows in and around an element. Rules that HL7's validator does not apply are left out. */
export interface XhtmlElement {
  name: string;
  /** The groups that it is in, and those that may not occur anywhere inside it, as bits. */
  groups: number;
  excludes: number;
  /** When set, it holds only these elements, and no text. */
  children: string[] | undefined;
  parents: string[] | undefined;
}

const BLOCK = 1;
const PARAGRAPH = 2;
const LINK = 4;

const INLINE = { excludes: BLOCK };
const ROWS = { parents: ['table'], children: ['tr'] };

/** HTML 4.0's chapters 7 to 11 and 15, less section 9.4, with links and images (txt-1). */
const RULES: Record<string, Partial<XhtmlElement>> = {
  'abbr acronym address b bdo big cite code dfn em h1 h2 h3 h4 h5 h6 i kbd q samp small span strong sub sup tt var':
    INLINE,
  a: { groups: LINK, excludes: BLOCK | LINK },
  'area br hr img': { children: [] },
  blockquote: { groups: PARAGRAPH },
  p: { groups: PARAGRAPH, excludes: BLOCK | PARAGRAPH },
  div: { groups: BLOCK },
  pre: { groups: BLOCK, excludes: BLOCK },
  map: {},
  'ol ul': { groups: BLOCK, children: ['li'] },
  li: { parents: ['ol', 'ul'] },
  dl: { children: ['dt', 'dd'] },
  dt: { ...INLINE, parents: ['dl'] },
  dd: { parents: ['dl'] },
  table: { groups: BLOCK, children: ['tr', 'tbody', 'thead', 'tfoot', 'caption', 'col', 'colgroup'] },
  caption: { ...INLINE, parents: ['table'] },
  colgroup: { parents: ['table'] },
  col: { parents: ['table', 'colgroup'] },
  'tbody tfoot thead': ROWS,
  tr: { parents: ['table', 'tbody', 'thead', 'tfoot'], children: ['td', 'th'] },
  'td th': { parents: ['tr'] },
};

/** By the character code of their first letter, shortest first. Making a string of each tag's name would be slow. */
const ELEMENTS: XhtmlElement[][] = Array.from({ length: 128 }, () => []);
for (const [names, { groups = 0, excludes = 0, children, parents }] of Object.entries(RULES)) {
  for (const name of names.split(' '))
    ELEMENTS[name.charCodeAt(0)]?.push({ name, groups, excludes, children, parents });
}
for (const elements of ELEMENTS) elements.sort((a, b) => a.name.length - b.name.length || (a.name < b.name ? -1 : 1));

/** The allowed element whose name begins at `start`, if there is one. */
export function elementAt(div: string, start: number): XhtmlElement | undefined {
  for (const element of ELEMENTS[div.charCodeAt(start)] ?? []) {
    const next = div.charCodeAt(start + element.name.length);
    if ((next === 0x3e || next <= 0x20 || next === 0x2f) && hasNameAt(div, start, element)) return element;
  }
  return undefined;
}

export function hasNameAt(div: string, start: number, { name }: XhtmlElement): boolean {
  for (let at = 0; at < name.length; at++) if (div.charCodeAt(start + at) !== name.charCodeAt(at)) return false;
  return true;
}

/** Why an element may not be inside these open ones. `excluded` combines their `excludes`. */
export function placementIssue(
  element: XhtmlElement,
  open: XhtmlElement[],
  excluded: number,
): NarrativeIssue | undefined {
  const parent = open[open.length - 1] as XhtmlElement;
  const isAllowed = parent.children
    ? parent.children.includes(element.name)
    : (element.parents?.includes(parent.name) ?? true);
  if (isAllowed && !(element.groups & excluded)) return undefined;
  const outer = isAllowed ? open.findLast(({ excludes }) => excludes & element.groups) : parent;
  const hint = element.parents ? `: it belongs in <${element.parents.join('> or <')}>` : '';
  return new NarrativeIssue('txt-1', `txt-1: <${element.name}> may not be inside <${outer?.name}>${hint}.`);
}
