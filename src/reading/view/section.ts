import type { CodeableConcept } from 'fhir/r4';
import type { PartMark } from '../../fhir/combined-facts.ts';
import { type Account, narrativesOnly, type Section, withSubsections } from '../contents.ts';
import { passagesBeyond } from '../discrepancies.ts';
import type { Row } from '../rows.ts';
import { STORY } from '../sections.ts';
import { conceptText, counted, hasCode, joined, listed } from '../words.ts';
import { badgesHtml, type Content, guarded, type Html, html, malformed, narrativeHtml } from './html.ts';
import { rowsHtml, type Setting, sourceHtml, sourcesHtml } from './rows.ts';

const EMPTY_REASONS: Record<string, string> = {
  nilknown: 'The author states that none is known.',
  notasked: 'Not recorded: the patient was not asked.',
  withheld: 'Not recorded: the information was withheld.',
  unavailable: 'Not recorded: the information was unavailable.',
};

/** "None known" is a clinical statement. "Not recorded" is the absence of one, and must look different. */
function emptyReasonHtml(reason: CodeableConcept): Html {
  const known = Object.keys(EMPTY_REASONS).find((code) => hasCode(reason, [code]));
  const text = known ? EMPTY_REASONS[known] : `Not recorded: ${conceptText(reason)}.`;
  return html`<p class="empty-reason${known !== 'nilknown' && ' notice caution'}">${text}</p>`;
}

function accountHtml({ source, title, narrative }: Account, setting: Setting): Content {
  const heading = source && html`<p class="soft">${sourceHtml(source, setting)}${title && `“${title}”`}</p>`;
  return narrative && html`<div class="attributed">${heading}${narrativeHtml(narrative)}</div>`;
}

function discrepancyHtml({ source, discrepancy }: Account): Content {
  const where = source && ` in the summary from ${source.label}`;
  return (
    discrepancy &&
    html`<p class="notice danger small"><strong>The narrative and the coded entries differ</strong>${where}. ${discrepancy} Read both.</p>`
  );
}

/** What a folded narrative says beyond its entries. */
function beyondHtml({ source, narrative, entries }: Account): Content {
  const passages = narrative && entries.length > 0 ? passagesBeyond(narrative, entries) : [];
  return (
    passages.length > 0 &&
    html`<p class="notice caution small"><strong>The narrative also says:</strong> ${passages.join(' … ')}${sourcesHtml(source ? [source] : [])}</p>`
  );
}

/** What sources say in place of entries. It follows the entries, so that "none known" is never met ahead of an allergy. */
function absencesHtml(section: Section): Content {
  const { accounts, rows, emptyReason } = section;
  const by = (test: (marks: PartMark[]) => boolean): string =>
    listed(accounts, ({ marks, source }) => (test(marks) ? source?.label : undefined), ' and by ');
  const contradicted = by((marks) => marks.includes('contradicted'));
  const isListed = rows.some(({ lines }) => lines.some(({ entries }) => entries[0].isNoneKnown));
  const agreed = !isListed && by((marks) => marks.includes('none-known') && !marks.includes('contradicted'));
  const withheld = by((marks) => marks.includes('withheld'));
  // AU PS can demand an empty reason of a combined section, though a source has said something there.
  const isAccountedFor =
    contradicted || agreed || withheld || narrativesOnly(section).some(({ source }) => source !== undefined);
  return [
    contradicted &&
      html`<p class="notice caution small"><strong>The summaries disagree.</strong> Something is recorded above, but "none known" was stated by ${contradicted}.</p>`,
    agreed && html`<p class="empty-reason">"None known" was stated by ${agreed}.</p>`,
    withheld && html`<p class="notice caution small">Information was withheld by ${withheld}.</p>`,
    emptyReason && !isAccountedFor && emptyReasonHtml(emptyReason),
  ];
}

function pastHtml(rows: Row[], setting: Setting): Content {
  const names = listed(rows, ({ name, lines }) => {
    const statuses = listed(lines, ({ entries }) => entries[0].statuses.join(', '));
    return joined([name, statuses && `(${statuses})`], ' ');
  });
  return (
    rows.length > 0 &&
    html`<details class="fold"><summary>Not current (${rows.length}): ${names}</summary>${rowsHtml(rows, setting)}</details>`
  );
}

function bodyHtml(section: Section, links: Setting, isOverview: boolean): Content {
  if (section.isMalformed) return malformed('A section');
  const { rows, accounts } = section;
  const setting: Setting = {
    ...links,
    titleIn: (source) => accounts.find((account) => account.source === source)?.title,
    isContradicted: accounts.some(({ marks }) => marks.includes('contradicted')),
  };
  const isCombined = accounts.some(({ source }) => source);
  // A narrative that may say more than its entries do is content too.
  const content = accounts.filter(
    (account) =>
      narrativesOnly(section).includes(account) || (account.discrepancy && account.marks.includes('none-known')),
  );
  const others = accounts.filter((account) => account.narrative && !content.includes(account));
  const isFolded = (row: Row): boolean => isOverview && isCombined && !row.isCurrent;
  const severe = rows.filter(({ isSevere }) => isSevere);
  const label = isCombined ? `What each author wrote (${others.length})` : "The author's narrative";
  const isOpen = isOverview && !isCombined;
  return [
    section.cautions.map((text) => html`<p class="notice danger small">${text}</p>`),
    rowsHtml(severe, setting),
    content.map((account) => [discrepancyHtml(account), accountHtml(account, setting)]),
    rowsHtml(
      rows.filter((row) => !row.isSevere && !isFolded(row)),
      setting,
    ),
    isOverview && isCombined && others.map(beyondHtml),
    absencesHtml(section),
    others.map(discrepancyHtml),
    pastHtml(rows.filter(isFolded), setting),
    others.length > 0 &&
      html`<details class="fold narratives"${isOpen && html` open`}><summary>${label}</summary>${others.map((account) => accountHtml(account, setting))}</details>`,
    section.sections.map(
      (child) =>
        html`<section class="subsection"><h3>${child.title}</h3>${bodyHtml(child, links, isOverview)}</section>`,
    ),
  ];
}

/** A section of the overview, which is always open. */
export function sectionHtml(section: Section, links: Setting): Html {
  const body = guarded('A section', () => bodyHtml(section, links, true));
  return html`<section class="card"><h2>${section.title}</h2>${body}</section>`;
}

/** One line of the index, which opens to show its content. */
export function foldHtml(title: string, note: Content, content: Content, isOpen = false): Html {
  return html`<details class="card indexed"${isOpen && html` open`}><summary><h2>${title}</h2> <span class="soft">${note}</span></summary>${content}</details>`;
}

export function foldedSectionHtml(section: Section, links: Setting): Html {
  const all = withSubsections(section);
  const lines = all.flatMap(({ rows }) => rows.flatMap((row) => row.lines));
  const flagged = lines.filter(
    ({ entries: [entry] }) => entry.isCurrent && entry.badges.some(({ tone }) => tone === 'danger'),
  );
  const narratives = all.flatMap(narrativesOnly).length;
  const count = joined(
    [lines.length > 0 && counted(lines.length, 'entry', 'entries'), narratives > 0 && counted(narratives, 'narrative')],
    ', ',
  );
  const note = [
    count || 'No entries',
    flagged.length > 0 && badgesHtml([{ tone: 'danger', text: `${flagged.length} flagged` }]),
    all.some(({ cautions }) => cautions.length > 0) && badgesHtml([{ tone: 'danger', text: 'Read with care' }]),
  ];
  // A count would say nothing of a section that is only narrative, or of the patient's own story.
  const isStory =
    narrativesOnly(section).length > 0 && !section.emptyReason && (lines.length === 0 || section.code === STORY);
  return foldHtml(
    section.title,
    note,
    guarded('A section', () => bodyHtml(section, links, false)),
    isStory,
  );
}
