// A CDA document as a clinician reads it: its header, and the narrative of each section. Coded entries are not read.
import type { Patient, Practitioner } from 'fhir/r4';
import { describeCda } from '../../cda/header.ts';
import { deathOf } from '../../cda/patient.ts';
import type { Cda } from '../../cda/read.ts';
import { type CdaSection, sectionsOf } from '../../cda/sections.ts';
import { type Badge, badge, factsOf } from '../facts.ts';
import { statusBadges } from '../marks.ts';
import { readNarrative } from '../narrative.ts';
import { conceptText, dateText, identifierText, joined, listed, mainName, nameText, periodText } from '../words.ts';
import { bannerHtml, reviewNoticeHtml } from './banner.ts';
import { type Content, factsHtml, type Html, html, narrativeHtml } from './html.ts';

function contentHtml({ narrative, hasOwnSubject, hasEntries, sections }: CdaSection): Content {
  const absence = hasEntries
    ? 'This section has no narrative, and its coded entries are not shown.'
    : 'This section has no narrative.';
  return [
    hasOwnSubject && html`<p class="notice caution">This section may be about somebody other than the patient.</p>`,
    narrative
      ? narrativeHtml(readNarrative(narrative))
      : (hasEntries || sections.length === 0) && html`<p class="soft">${absence}</p>`,
    sections.map((section) => html`<h3>${section.title}</h3>${contentHtml(section)}`),
  ];
}

/** The view is in two parts, so that a page can put its notices and the attachments between them. */
export function cdaHtml(
  { root, package: held }: Cda,
  badges: Badge[],
  timeZone: string,
  hasOpenReview = false,
): { patient?: Patient; banner: Html; body: Html } {
  const { described, patients, status } = describeCda(root, timeZone);
  const { content, type, custodian, context, contained = [], masterIdentifier } = described;
  const { title = conceptText(type), creation } = content?.[0]?.attachment ?? {};
  const patient = patients[0] && { ...patients[0], ...deathOf(root, timeZone) };
  const authors = contained.filter((each): each is Practitioner => each.resourceType === 'Practitioner');
  const by = listed(authors, ({ name }) => nameText(mainName(name)));
  const facts = factsOf({
    Kind: conceptText(type),
    'Care covered': periodText(context?.period),
    "The patient's identifiers": listed(patient?.identifier, identifierText),
    'Document id': masterIdentifier?.value,
    Form: held ? 'A CDA package. Any signature in it has not been checked.' : 'CDA',
  });
  const marks = [
    ...badges,
    ...(status === 'entered-in-error' ? badge('danger', 'Withdrawn') : statusBadges(status)),
    ...badge('danger', patients.length > 1 && 'About more than one patient'),
  ];
  const origin = html`<p><strong>${joined([custodian?.display, dateText(creation)])}</strong> <span class="soft">${joined([title, by && `by ${by}`], ', ')}</span></p>`;
  const sections = sectionsOf(root).map(
    (section) => html`<section class="card"><h2>${section.title}</h2>${contentHtml(section)}</section>`,
  );
  return {
    patient,
    banner: html`${bannerHtml({ patient, badges: marks, origin })}${hasOpenReview && reviewNoticeHtml()}`,
    body: html`${sections}<section class="card"><h2>About this document</h2>${factsHtml(facts, 'listed')}</section>`,
  };
}
