import { type Entry, entryLine } from '../entry.ts';
import type { Fact } from '../facts.ts';
import type { Line, Row } from '../rows.ts';
import type { Source } from '../sources.ts';
import { dayText, joined } from '../words.ts';
import { badgesHtml, type Content, factsHtml, type Html, html } from './html.ts';

/** What the rows of one section are drawn with. */
export interface Setting {
  /** The address of a source's own page, where there is one. */
  linkTo?(documentId: string): string;
  /** The title that a source gave the section. */
  titleIn?(source: Source): string | undefined;
  /** Something else in the section contradicts its "none known". */
  isContradicted?: boolean;
}

/** These can change what a line means, so they are seen without opening it. */
const KEY_FACTS = ['Reason for status', 'For', 'Note', 'Narrative', 'Focus', 'Range', 'Part of'];

export function sourceHtml({ label, badges, documentId }: Source, { linkTo }: Setting = {}): Html {
  const name = linkTo && documentId ? html`<a href="${linkTo(documentId)}">${label}</a>` : label;
  return html`<span class="source">${name}${badgesHtml(badges)}</span> `;
}

export function sourcesHtml(sources: Source[]): Content {
  return sources.length > 0 && html` <span class="sources">${sources.map((source) => sourceHtml(source))}</span>`;
}

function detailsHtml(entry: Entry, sources: Source[], setting: Setting): Html {
  const origins = sources
    .filter(({ resources }) => resources.has(entry.resource))
    .map((source) => {
      const title = setting.titleIn?.(source);
      return html`<p class="small">From ${sourceHtml(source, setting)}${title && `under “${title}”`}</p>`;
    });
  const members = entry.members.map((member): Fact => ['Includes', entryLine(member)]);
  const facts = [...members, ...entry.facts.filter(([label]) => !KEY_FACTS.includes(label))];
  return html`<div class="entry-details">${origins}${factsHtml(facts, 'inline')}</div>`;
}

function keyFactsHtml(entries: Entry[]): Content {
  const facts = entries.flatMap(({ facts }) => facts.filter(([label]) => KEY_FACTS.includes(label)));
  return [...new Map(facts.map((fact) => [fact.join(), fact])).values()].map(
    ([label, text]) => html` <span class="key-fact"><span class="soft">${label}</span>\u00a0${text}</span>`,
  );
}

/** What is read of an entry at a glance. A result says when it was found. */
export function glanceHtml(entry: Entry, hasName = true): Html {
  const { name, headline, badges, occasion, resource } = entry;
  const isResult = resource?.resourceType === 'Observation' || resource?.resourceType === 'DiagnosticReport';
  const date = isResult && html` <span class="when">${occasion ? `(${dayText(occasion)})` : '(undated)'}</span>`;
  const said = headline && html` <span class="headline">${headline}</span>`;
  return html`${hasName && html`<strong>${name}</strong>`}${said}${badgesHtml(badges)}${date}`;
}

function lineHtml({ entries, sources }: Line, setting: Setting, hasName = true): Html {
  const [entry] = entries;
  const isDoubted = entry.isNoneKnown && setting.isContradicted;
  const isFlagged = entry.isCurrent && entry.badges.some(({ tone }) => tone === 'danger');
  const classes = joined(['entry', (!entry.isCurrent || isDoubted) && 'past', isFlagged && 'flagged'], ' ');
  const doubt = isDoubted && badgesHtml([{ tone: 'danger', text: 'Contradicted' }]);
  const line = html`<span class="entry-line">${glanceHtml(entry, hasName)}${doubt}${keyFactsHtml(entries)}</span>`;
  const details = entries.map((each) => detailsHtml(each, sources, setting));
  return html`<li class="${classes}"><details><summary>${line}${sourcesHtml(sources)}</summary>${details}</details></li>`;
}

function rowHtml({ kind, name, lines, differences }: Row, setting: Setting): Html {
  if (lines.length === 1 && differences.length === 0) return lineHtml(lines[0], setting);
  const hasName = ({ entries }: Line): boolean => kind !== 'test' || entries[0].name !== name;
  const list = html`<ul class="entries">${lines.map((line) => lineHtml(line, setting, hasName(line)))}</ul>`;
  if (differences.length === 0)
    return html`<li class="group">${kind === 'test' && html`<p><strong>${name}</strong></p>`}${list}</li>`;
  const who =
    new Set(lines.map(({ sources }) => sources.map(({ label }) => label).join())).size > 1 ? 'summaries' : 'entries';
  const mark = html`<p class="caution">The ${who} differ on <strong>${name}</strong>: ${differences.join(', ')}</p>`;
  return html`<li class="group disputed">${mark}${list}</li>`;
}

export function rowsHtml(rows: Row[], setting: Setting): Content {
  return rows.length > 0 && html`<ul class="entries">${rows.map((row) => rowHtml(row, setting))}</ul>`;
}

/** Entries as they are, with no grouping and no sources. */
export function entriesHtml(entries: Entry[]): Html {
  return html`<ul class="entries">${entries.map((entry) => lineHtml({ entries: [entry], sources: [] }, {}))}</ul>`;
}
