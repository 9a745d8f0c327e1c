import type { Patient } from 'fhir/r4';
import type { Entry } from '../entry.ts';
import type { Badge } from '../facts.ts';
import { identityText, isDeceased, patientName } from '../patient.ts';
import type { Source } from '../sources.ts';
import type { Warning } from '../warnings.ts';
import { dayText, joined } from '../words.ts';
import { badgesHtml, type Content, guarded, type Html, html, narrativeHtml } from './html.ts';
import { glanceHtml, sourcesHtml } from './rows.ts';

export interface Banner {
  patient?: Patient;
  badges?: Badge[];
  /** Another record of the patient, whose report of a death counts too. */
  alsoStated?: Patient;
  sources?: Source[];
  warnings?: Warning[];
  /** Where the document is from. */
  origin?: Content;
}

function itemHtml(label: string, content: Content, sources: Source[]): Html {
  const others = sources.length > 1 && html`<span class="sources">and ${sources.length - 1} more</span>`;
  return html`<div class="warning"><span class="warning-label">${label}</span> ${content}${sourcesHtml(sources.slice(0, 1))}${others}</div>`;
}

function deathHtml({ patient, alsoStated, sources = [] }: Banner): Content {
  const date = patient?.deceasedDateTime ?? alsoStated?.deceasedDateTime;
  if (!isDeceased(patient) && !isDeceased(alsoStated)) return undefined;
  const reporters = sources.filter(({ marks }) => marks.includes('reports-death'));
  return itemHtml('Deceased', html`<strong>${dayText(date) ?? 'Date not recorded'}</strong>`, reporters);
}

function warningHtml({ label, lines, narratives, cautions }: Warning): Content {
  const hasName = ({ name, headline }: Entry): boolean => !headline || name.toLowerCase() !== label.toLowerCase();
  return [
    cautions.map((text) => itemHtml(label, text, [])),
    narratives.map(({ narrative = '', source }) => itemHtml(label, narrativeHtml(narrative), source ? [source] : [])),
    lines.map(({ entries: [entry], sources }) => itemHtml(label, glanceHtml(entry, hasName(entry)), sources)),
  ];
}

/** Who the patient is, and what must be known before anything is done. */
export function bannerHtml(banner: Banner): Html {
  const { patient, badges = [], warnings = [], origin } = banner;
  const items = [deathHtml(banner), ...warnings.map(warningHtml)].filter(Boolean);
  const heading = guarded('The heading', () => [
    html`<div class="row"><h1>${patientName(patient)}</h1>${badgesHtml(badges)}</div>`,
    patient &&
      html`<p class="identity">${identityText(patient)
        .split(' · ')
        .map((part, place) => [place > 0 && ' · ', html`<span>${part}</span>`])}</p>`,
  ]);
  return html`<section class="card banner">${heading}${items.length > 0 && html`<div class="warnings">${items}</div>`}${origin}</section>`;
}

export function reviewNoticeHtml(): Html {
  return html`<p class="notice caution small"><strong>This patient's identity is under review.</strong> Records may be missing, or may be another person's.</p>`;
}

/** The text for the top of every printed page, as a CSS string that nothing in it can end. */
export function runningHead(patient: Patient | undefined): string {
  try {
    const text = joined([patientName(patient), patient && identityText(patient)]);
    return `"${text.replace(/[^\p{L}\p{N} ]/gu, (character) => `\\${character.codePointAt(0)?.toString(16)} `)}"`;
  } catch {
    // The banner says that the patient is malformed.
    return '""';
  }
}
