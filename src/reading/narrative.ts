// A narrative as formatting only: no links, colours, forms or scripts, and no image from elsewhere.
import type { DomainResource } from 'fhir/r4';
import { SaxesParser, type SaxesTagPlain } from 'saxes';

export type Part = string | Block;

/** An element that is safe to write out as it is. */
export interface Block {
  /** Absent for an element of which only the content is kept. */
  tag?: string;
  /** The `id` that it had, which is never written out. */
  id?: string;
  classes: string[];
  attributes: Record<string, string>;
  parts: Part[];
}

const KEPT = new Set(
  'div p span br hr b i em strong u s sub sup small code pre blockquote q img ul ol dl table'.split(' '),
);
const RENAMED = new Map(Object.entries({ strike: 's', del: 's', ins: 'u', tt: 'code' }));
const UNREAD = ['script', 'style', 'template', 'head'];
const ROW_GROUPS = ['thead', 'tbody', 'tfoot'];
/** Anywhere but in its own parent, an HTML parser would let one of these close a part of the page around it. */
const PARENTS = new Map<string, string[]>([
  ['li', ['ul', 'ol']],
  ['dt', ['dl']],
  ['dd', ['dl']],
  ...['caption', ...ROW_GROUPS].map((tag): [string, string[]] => [tag, ['table']]),
  ['tr', ['table', ...ROW_GROUPS]],
  ['td', ['tr']],
  ['th', ['tr']],
]);
const INLINE = new Set('span b i em strong u s sub sup small code q'.split(' '));
const MAX_DEPTH = 60;

/** FHIR's standard narrative classes that carry meaning, each with the inline style that says the same. */
const CLASSES = {
  strikethrough: /line-through/i,
  bold: /font-weight\s*:\s*(bold|[6-9]00)/i,
  italics: /font-style\s*:\s*italic/i,
  underline: /text-decoration[^;]*underline/i,
};
const KEPT_ATTRIBUTES = {
  colspan: /^\d{1,3}$/,
  rowspan: /^\d{1,3}$/,
  start: /^\d{1,6}$/,
};
const EMBEDDED_IMAGE = /^data:image\/(png|jpeg|gif|webp);base64,[\w+/=\s]*$/;

function tagFor(name: string, parent: string): string | undefined {
  const parents = PARENTS.get(name);
  if (parents?.includes(parent)) return name;
  if (['table', 'tr', ...ROW_GROUPS].includes(parent)) return undefined;
  // A narrative's headings are not the page's, so they stay out of its outline.
  if (parents || /^h[1-6]$/.test(name)) return 'div';
  return KEPT.has(name) ? name : (RENAMED.get(name) ?? 'span');
}

function blockFor(name: string, given: SaxesTagPlain['attributes'], tag: string | undefined): Block {
  const { id, style = '', class: names = '', src = '', alt } = given;
  const classes = Object.entries(CLASSES)
    .filter(([each, test]) => names.split(/\s+/).includes(each) || test.test(style))
    .map(([each]) => each);
  if (/^h[1-6]$/.test(name)) classes.push('heading');
  if (tag === 'img') {
    if (EMBEDDED_IMAGE.test(src))
      return { tag, classes, attributes: { src, alt: alt || 'An image in the narrative' }, parts: [] };
    return { tag: 'i', classes, attributes: {}, parts: [`[An image that is not shown${alt ? `: ${alt}` : ''}]`] };
  }
  const kept = Object.entries(KEPT_ATTRIBUTES).filter(([key, test]) => test.test(given[key] ?? ''));
  return { tag, id, classes, attributes: Object.fromEntries(kept.map(([key]) => [key, given[key] ?? ''])), parts: [] };
}

const blocksIn = ({ parts }: Block): Block[] => parts.filter((part) => typeof part !== 'string');

/** Gives each cell its column's heading, so that a phone can show a row as a block. */
function labelCells(table: Block): void {
  const rows = blocksIn(table).flatMap((each) => (ROW_GROUPS.includes(each.tag ?? '') ? blocksIn(each) : [each]));
  const [first, ...others] = rows.filter(({ tag }) => tag === 'tr');
  const spans = ({ attributes: { colspan = '1', rowspan = '1' } }: Block) => colspan !== '1' || rowspan !== '1';
  if (!first || others.length === 0 || rows.some((row) => blocksIn(row).some(spans))) return;
  if (blocksIn(first).some(({ tag }) => tag !== 'th')) return;
  const headings = blocksIn(first).map((heading) => statedText(heading).slice(0, 80));
  table.classes.push('stacks');
  first.classes.push('headings');
  for (const row of others) {
    for (const [place, cell] of blocksIn(row).entries()) cell.attributes['data-heading'] = headings[place] ?? '';
  }
}

const container = (parts: Part[]): Block => ({ classes: [], attributes: {}, parts });

function parsed(xhtml: string): Block {
  const root = container([]);
  const open = [{ block: root, within: 'div' }];
  const top = () => open.at(-1) as (typeof open)[number];
  const parser = new SaxesParser();
  parser.ENTITIES.nbsp = '\u00a0';
  parser.on('opentag', ({ name: qualified, attributes }) => {
    const { block: parent, within } = top();
    if (open.length > MAX_DEPTH) return void open.push(top());
    const name = qualified.replace(/^.*:/, '').toLowerCase();
    const block = blockFor(name, attributes, tagFor(name, within));
    if (!UNREAD.includes(name)) parent.parts.push(block);
    open.push({ block, within: block.tag ?? within });
  });
  parser.on('closetag', () => {
    const closed = open.pop()?.block;
    if (closed?.tag === 'table' && closed !== top().block) labelCells(closed);
  });
  for (const event of ['text', 'cdata'] as const) parser.on(event, (text) => void top().block.parts.push(text));
  parser.write(xhtml.trim()).close();
  return root;
}

/** The words of markup that cannot be parsed. What it strikes out stays struck out. */
function salvaged(markup: string): Part[] {
  const striking: string[] = [];
  return markup.split(/(<\/?[a-z][^<>]*>)/i).map((piece, place): Part => {
    if (place % 2 === 0) return striking.length > 0 ? { ...container([piece]), tag: 's' } : piece;
    const name = (/^<\/?(?:\w+:)?(\w+)/.exec(piece)?.[1] ?? '').toLowerCase();
    const strikes = (RENAMED.get(name) ?? name) === 's' || /line-through|strikethrough/i.test(piece);
    const isInnermost = name === striking.at(-1);
    if (piece.startsWith('</')) {
      if (isInnermost) striking.pop();
    } else if ((strikes || isInnermost) && !piece.endsWith('/>')) striking.push(name);
    return ' ';
  });
}

/** Reads a narrative. One that is not well-formed XML loses its other formatting. */
export function readNarrative(xhtml: string): Block {
  try {
    return parsed(xhtml);
  } catch {
    return container(['(This narrative is malformed.) ', ...salvaged(String(xhtml))]);
  }
}

export function blockWithId(block: Block, id: string): Block | undefined {
  if (block.id === id) return block;
  for (const child of blocksIn(block)) {
    const found = blockWithId(child, id);
    if (found) return found;
  }
  return undefined;
}

/** What a narrative states, by paragraph, item or row: its text without column headings and what is struck out. */
export function statedLines(narrative: Block): string[] {
  function textOf(part: Part, isInRow: boolean): string {
    if (typeof part === 'string') return part.replace(/\s+/g, ' ');
    if (part.tag === 's' || part.classes.some((name) => name === 'headings' || name === 'strikethrough')) return '';
    const text = part.parts.map((each) => textOf(each, isInRow || part.tag === 'tr')).join('');
    const gap = isInRow ? ' ' : '\n';
    return INLINE.has(part.tag ?? '') ? text : gap + text + gap;
  }
  const lines = textOf(narrative, false).split('\n');
  return lines.map((line) => line.replace(/ +/g, ' ').trim()).filter(Boolean);
}

export function statedText(narrative: Block): string {
  return statedLines(narrative).join(' ');
}

/** HL7's tools write a narrative that lists every element and extension, under these words. */
export function isListing(div: string): boolean {
  return />\s*Generated Narrative\b/.test(div);
}

/** A resource's own narrative, if its status says that it may hold more than the other elements do. */
export function addedNarrative({ text }: DomainResource): string | undefined {
  const addsMore = text?.status === 'additional' || (text?.status === 'extensions' && !isListing(text.div));
  return addsMore ? text.div : undefined;
}
