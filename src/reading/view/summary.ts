// A FHIR document as a clinician reads it. The console and `render` both show this.
import type { Bundle, Composition, Patient } from 'fhir/r4';
import { type CombinedFacts, combinedFactsOf } from '../../fhir/combined-facts.ts';
import { contentsOf, type Section, withSubsections } from '../contents.ts';
import { type Badge, factsOf } from '../facts.ts';
import { documentBadges } from '../marks.ts';
import { readNarrative } from '../narrative.ts';
import { organizationName, participantText, referenceText } from '../participants.ts';
import { patientFacts } from '../patient.ts';
import type { Located } from '../resolver.ts';
import { ALLERGIES, compositionOf, OVERVIEW, STORY, subjectOf } from '../sections.ts';
import { type Source, sourcesOf } from '../sources.ts';
import { warningsOf } from '../warnings.ts';
import { conceptText, counted, dateText, joined, listed, periodText } from '../words.ts';
import { bannerHtml, reviewNoticeHtml } from './banner.ts';
import { type Content, factsHtml, guarded, type Html, html, malformed, narrativeHtml } from './html.ts';
import { type Setting, sourceHtml } from './rows.ts';
import { foldedSectionHtml, foldHtml, sectionHtml } from './section.ts';

/** What a gateway knows about a document, beyond what it says of itself. */
export interface ViewOptions extends Pick<Setting, 'linkTo'> {
  badges?: Badge[];
  /** The gateway's own record of the patient, to name in the banner. */
  patient?: Patient;
  hasOpenReview?: boolean;
  /** How many current documents there are that a combined summary cannot hold, such as letters. */
  otherDocuments?: number;
}

function originHtml(composition: Located<Composition>): Html {
  const { title, date, author = [], custodian } = composition.resource;
  const clinic = referenceText(composition, custodian) ?? listed(author, (each) => organizationName(composition, each));
  const authors = listed(author, (each) => referenceText(composition, each));
  const by = joined([title, authors && `by ${authors}`], ', ');
  return html`<p><strong>${joined([clinic, dateText(date)])}</strong> <span class="soft">${by}</span></p>`;
}

/** Why the reader may not have the whole picture, or the right patient. */
function gapsHtml(facts: CombinedFacts | undefined, { hasOpenReview }: ViewOptions): Content {
  const { overLimit = 0, newer = 0, retracted = [] } = facts ?? {};
  return [
    (hasOpenReview || facts?.hasOpenReview) && reviewNoticeHtml(),
    overLimit > 0 &&
      html`<p class="notice danger small"><strong>This is incomplete.</strong> The limit on sources was reached, so ${counted(overLimit, 'older summary is', 'older summaries are')} left out.</p>`,
    newer > 0 &&
      html`<p class="notice caution small"><strong>${counted(newer, 'newer document exists', 'newer documents exist')} that cannot be combined.</strong> What is below may be out of date. See the patient's documents.</p>`,
    retracted.map(
      ({ name }) =>
        html`<p class="notice caution small"><strong>${name} has no current summary.</strong> It retracted its latest, so what it knows is missing here.</p>`,
    ),
  ];
}

function combinedOriginHtml({ sources, notLatest }: CombinedFacts, { otherDocuments = 0 }: ViewOptions): Html {
  const leftOut = joined(
    [
      notLatest > 0 &&
        counted(notLatest, 'earlier summary that is still current', 'earlier summaries that are still current'),
      otherDocuments > 0 && counted(otherDocuments, 'other current document'),
    ],
    ' and ',
  );
  return html`<p class="soft small">Put together by software from ${counted(sources.length, 'summary', 'summaries')}. No clinician has reviewed it. Any that is restricted or withheld by consent is not shown. ${
    leftOut && html`<strong>Left out: ${leftOut}.</strong>`
  }</p>`;
}

function aboutHtml(composition: Located<Composition>, sources: Source[], links: Setting): Content {
  const { status, date, author, attester, custodian, event, text } = composition.resource;
  const facts = factsOf({
    Status: status,
    Date: dateText(date),
    Author: listed(author, (each) => participantText(composition, each), '; '),
    Attested: listed(
      attester,
      ({ mode, time, party }) => joined([referenceText(composition, party), dateText(time), mode]),
      '; ',
    ),
    Custodian: participantText(composition, custodian),
    'Care covered': listed(
      event,
      ({ code, period }) => joined([listed(code, (each) => conceptText(each)), periodText(period)]),
      '; ',
    ),
  });
  return [
    sources.map((source) => html`<p>${sourceHtml(source, links)}</p>`),
    factsHtml(facts, 'listed'),
    text && narrativeHtml(readNarrative(text.div)),
  ];
}

function attempt<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** The view is in two parts, so that a page can put its own notices between them. */
export function summaryHtml(bundle: Bundle, options: ViewOptions = {}): { banner: Html; body: Html } {
  const composition = compositionOf(bundle);
  const subject = subjectOf(composition);
  const facts = attempt(() => combinedFactsOf(bundle));
  const sources = facts ? (attempt(() => sourcesOf(bundle, facts)) ?? []) : [];
  const sections = attempt(() => contentsOf(composition, sources, Date.now()));
  const hasAllergies = (section: Section): boolean => withSubsections(section).some(({ code }) => code === ALLERGIES);
  const isOverview = (section: Section): boolean => OVERVIEW.includes(section.code ?? '') || hasAllergies(section);
  const noAllergies =
    sections?.some(hasAllergies) === false &&
    html`<p class="notice caution">This document has no allergies section. That does not mean that there are none.</p>`;
  const [overview = [], rest = []] = [sections?.filter(isOverview), sections?.filter((each) => !isOverview(each))];
  const links = { linkTo: options.linkTo };

  const banner = guarded('The heading', () =>
    bannerHtml({
      patient: options.patient ?? subject?.resource,
      alsoStated: subject?.resource,
      badges: [...(options.badges ?? []), ...(attempt(() => documentBadges(bundle, composition)) ?? [])],
      sources,
      warnings: warningsOf(sections ?? []),
      origin: !facts && guarded("The document's origin", () => originHtml(composition)),
    }),
  );
  const [first, ...others] = overview.map((section) => sectionHtml(section, links));
  const index = [
    rest
      .toSorted((one, other) => Number(other.code === STORY) - Number(one.code === STORY))
      .map((section) => foldedSectionHtml(section, links)),
    subject &&
      foldHtml(
        'Patient details',
        '',
        guarded("The patient's details", () => factsHtml(patientFacts(subject), 'listed')),
      ),
    foldHtml(
      facts ? 'Sources' : 'About this document',
      facts && counted(sources.length, 'summary', 'summaries'),
      guarded("The document's details", () => aboutHtml(composition, sources, links)),
    ),
  ];
  return {
    banner: html`${banner}${gapsHtml(facts, options)}`,
    // Nothing that can wait comes between the banner and the allergies.
    body: html`${!sections && malformed('The list of sections')}${noAllergies}${first}${others}${facts && combinedOriginHtml(facts, options)}
<details class="everything"><summary>Show everything, to read or print in full</summary></details>
<p class="print-note">A section that is listed below without its content is in the summary, but not on this printout.</p>
<div class="index">${index}</div>`,
  };
}
