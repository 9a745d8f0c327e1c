import type { Bundle, Composition, CompositionSection, Patient } from 'fhir/r4';
import type { ComponentChildren } from 'preact';
import { discrepancyOf } from '../../reading/discrepancies.ts';
import { documentBadges } from '../../reading/marks.ts';
import { organizationName, participantText, referenceText } from '../../reading/participants.ts';
import type { Located } from '../../reading/resolver.ts';
import { compositionOf, entriesOf, inReadingOrder, sectionCode, sectionTitle } from '../../reading/sections.ts';
import { conceptText, dateText, hasCode, joined, listed, periodText } from '../../reading/words.ts';
import { type Badge, Badges } from '../ui/badges.tsx';
import { Facts, factsOf } from '../ui/facts.tsx';
import { Guarded } from '../ui/problem.tsx';
import { EntryList } from './entry-list.tsx';
import { Narrative, statedText } from './narrative.tsx';
import { PatientBanner, PatientDetails } from './patient-banner.tsx';

const EMPTY_REASONS: Record<string, string> = {
  nilknown: 'The author states that none is known.',
  notasked: 'Not recorded: the patient was not asked.',
  withheld: 'Not recorded: the information was withheld.',
  unavailable: 'Not recorded: the information was unavailable.',
};

/** "None known" is a clinical statement. "Not recorded" is the absence of one, and must look different. */
export function EmptyReason({ section: { emptyReason } }: { section: CompositionSection }) {
  if (!emptyReason) return null;
  const known = Object.keys(EMPTY_REASONS).find((code) => hasCode(emptyReason, [code]));
  return (
    <p class={known === 'nilknown' ? 'empty-reason' : 'empty-reason notice caution'}>
      {known ? EMPTY_REASONS[known] : `Not recorded: ${conceptText(emptyReason)}.`}
    </p>
  );
}

interface SectionProps {
  section: CompositionSection;
  composition: Located<Composition>;
}

function Section({ section, composition }: SectionProps) {
  const entries = entriesOf(composition, section);
  const discrepancy =
    section.text &&
    discrepancyOf({
      code: sectionCode(section),
      entries,
      isNilKnown: hasCode(section.emptyReason, ['nilknown']),
      narrative: statedText(section.text.div),
    });
  return (
    <section class="card">
      <h2>{sectionTitle(section)}</h2>
      {discrepancy && (
        <p class="notice danger">
          <strong>The narrative and the coded entries differ.</strong> {discrepancy} Read both.
        </p>
      )}
      <div class="together">
        {(entries.length > 0 || section.emptyReason) && (
          <div>
            <h3 class="part">Coded entries</h3>
            <EntryList entries={entries} />
            <EmptyReason section={section} />
          </div>
        )}
        {section.text && (
          <div>
            <h3 class="part">The author's narrative</h3>
            <Narrative xhtml={section.text.div} />
          </div>
        )}
      </div>
      <Sections sections={section.section} composition={composition} />
    </section>
  );
}

function Sections({ sections, composition }: { sections?: CompositionSection[]; composition: Located<Composition> }) {
  return inReadingOrder(sections).map((section, place) => (
    <Guarded key={place} what="A section">
      <Section section={section} composition={composition} />
    </Guarded>
  ));
}

export function subjectOf(composition: Located<Composition>): Located<Patient> | undefined {
  const subject = composition.follow(composition.resource.subject);
  return subject?.resource.resourceType === 'Patient' ? (subject as Located<Patient>) : undefined;
}

interface DocumentViewProps {
  bundle: Bundle;
  /** What the gateway knows about the document, beyond what it says of itself. */
  badges?: Badge[];
  /** Notices that go between the patient's name and the sections. */
  children?: ComponentChildren;
}

function Heading({ bundle, badges = [] }: DocumentViewProps) {
  const composition = compositionOf(bundle);
  const { title, date, author = [], custodian } = composition.resource;
  const clinic = referenceText(composition, custodian) ?? listed(author, (each) => organizationName(composition, each));
  const authors = listed(author, (each) => referenceText(composition, each));
  const all = [...badges, ...documentBadges(bundle, composition)];
  return (
    <PatientBanner patient={subjectOf(composition)}>
      <p>
        <strong>{joined([clinic, dateText(date)])}</strong>{' '}
        <Badges badges={[...new Map(all.map((each) => [each.text, each])).values()]} />
      </p>
      <p class="soft">{joined([title, authors && `by ${authors}`], ', ')}</p>
    </PatientBanner>
  );
}

function About({ composition }: { composition: Located<Composition> }) {
  const { status, author, attester, custodian, event, text } = composition.resource;
  const facts = factsOf({
    Status: status,
    Author: listed(author, (each) => participantText(composition, each), '; '),
    Attested: listed(
      attester,
      ({ mode, time, party }) => joined([referenceText(composition, party), dateText(time), mode]),
      '; ',
    ),
    Custodian: participantText(composition, custodian),
    'Care covered': listed(event, ({ code, period }) => joined([listed(code, conceptText), periodText(period)]), '; '),
  });
  return (
    <section class="card">
      <h2>About this document</h2>
      <Facts facts={facts} layout="listed" />
      {text && (
        <details>
          <summary>The document's own narrative</summary>
          <Narrative xhtml={text.div} />
        </details>
      )}
    </section>
  );
}

/** A FHIR document as a clinician reads it: each section's coded entries and its narrative, together. */
export function DocumentView({ bundle, badges, children }: DocumentViewProps) {
  const composition = compositionOf(bundle);
  const patient = subjectOf(composition);
  return (
    <article>
      <Guarded what="The heading">
        <Heading bundle={bundle} badges={badges} />
      </Guarded>
      {children}
      <Guarded what="The list of sections">
        <Sections sections={composition.resource.section} composition={composition} />
      </Guarded>
      <Guarded what="The patient's details">{patient && <PatientDetails patient={patient} />}</Guarded>
      <Guarded what="The document's details">
        <About composition={composition} />
      </Guarded>
    </article>
  );
}
