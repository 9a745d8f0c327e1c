import type { Bundle, Composition, CompositionSection, DocumentReference } from 'fhir/r4';
import type { Located } from '../../reading/resolver.ts';
import { compositionOf, entriesOf, inReadingOrder, sectionTitle } from '../../reading/sections.ts';
import { counted, dayText, joined, listed } from '../../reading/words.ts';
import { type Group, groupsOf, narrativeOf, type Source, sourcesFor, sourcesOf } from '../reader/combined.ts';
import { EmptyReason, subjectOf } from '../reader/document-view.tsx';
import { EntryView } from '../reader/entry-list.tsx';
import { Narrative } from '../reader/narrative.tsx';
import { PatientDetails } from '../reader/patient-banner.tsx';
import { Badges } from '../ui/badges.tsx';
import { clinicOf, dateOf, trustBadges } from './metadata.ts';

interface Origins {
  sources: Source[];
  documents: DocumentReference[];
}

function metadataOf(source: Source, { documents }: Origins): DocumentReference | undefined {
  return documents.find(({ id }) => id === source.documentId);
}

function sourceText(source: Source, origins: Origins): string {
  const document = metadataOf(source, origins);
  return document ? joined([clinicOf(document), dayText(dateOf(document))], ', ') : source.attribution;
}

function SourceLink({ source, origins }: { source: Source; origins: Origins }) {
  const document = metadataOf(source, origins);
  return (
    <span class="source">
      <a href={`#read/${source.documentId}`}>{sourceText(source, origins)}</a>{' '}
      {document && <Badges badges={trustBadges(document)} />}
    </span>
  );
}

function GroupView({ group: { entries, isDisputed }, origins }: { group: Group; origins: Origins }) {
  const lines = entries.map((entry, place) => (
    <EntryView key={place} entry={entry}>
      <p class="sources">
        {sourcesFor(entry, origins.sources).map((source) => (
          <SourceLink key={source.documentId} source={source} origins={origins} />
        ))}
      </p>
    </EntryView>
  ));
  if (!isDisputed) return lines;
  return (
    <li class="disputed">
      <p class="caution">
        <strong>The summaries differ on {entries[0]?.name}</strong>
      </p>
      <ul class="entries">{lines}</ul>
    </li>
  );
}

interface SectionProps {
  section: CompositionSection;
  composition: Located<Composition>;
  origins: Origins;
}

function Section({ section, composition, origins }: SectionProps) {
  const entries = entriesOf(composition, section);
  const { deniers, parts } = narrativeOf(section, entries, origins.sources);
  return (
    <section class="card">
      <h2>{sectionTitle(section)}</h2>
      {parts.map(
        ({ source, discrepancy }, place) =>
          source &&
          discrepancy && (
            <p key={place} class="notice danger">
              <strong>The narrative and the coded entries differ</strong> in the summary from{' '}
              {sourceText(source, origins)}. {discrepancy} Read both.
            </p>
          ),
      )}
      <div class="together combined">
        <div>
          <h3 class="part">Coded entries</h3>
          {entries.length > 0 && (
            <ul class="entries">
              {groupsOf(entries, origins.sources).map((group, place) => (
                <GroupView key={place} group={group} origins={origins} />
              ))}
            </ul>
          )}
          <EmptyReason section={section} />
          {/* Below the entries, so that a hurried reader never meets "none known" ahead of an allergy. */}
          {deniers.length > 0 && (
            <p class="notice caution small">
              <strong>The summaries disagree.</strong> The entries above are recorded, but "none known" was stated by{' '}
              {listed(deniers, (source) => sourceText(source, origins), ' and by ')}.
            </p>
          )}
        </div>
        <div>
          <h3 class="part">What each author wrote</h3>
          {parts.map(({ source, xhtml }, place) => (
            <div key={place} class="attributed">
              {source && <p class="soft">{sourceText(source, origins)}</p>}
              <Narrative xhtml={xhtml} />
            </div>
          ))}
        </div>
      </div>
    </section>
  );
}

/** Every publisher's latest summary as one list, with each line's source and each disagreement marked. */
export function CombinedView({ bundle, documents }: { bundle: Bundle; documents: DocumentReference[] }) {
  const composition = compositionOf(bundle);
  const { title, section: sections, text } = composition.resource;
  const patient = subjectOf(composition);
  const origins = { sources: sourcesOf(bundle), documents };
  const others = documents.filter(
    ({ id, status }) => status === 'current' && !origins.sources.some(({ documentId }) => documentId === id),
  );
  return (
    <>
      {title.includes('incomplete') && (
        <p class="notice danger">
          <strong>This is incomplete.</strong> The limit on sources was reached, so older summaries are left out. They
          are under Documents.
        </p>
      )}
      <p class="soft small">
        Put together by software from {counted(origins.sources.length, 'summary', 'summaries')}, the latest from each
        publisher. No clinician has reviewed it. Any that is restricted or withheld by consent is not shown.{' '}
        {others.length > 0 &&
          `${counted(others.length, 'other current document is', 'other current documents are')} not included.`}
      </p>
      {inReadingOrder(sections).map((section, place) => (
        <Section key={place} section={section} composition={composition} origins={origins} />
      ))}
      {patient && <PatientDetails patient={patient} />}
      <section class="card">
        <h2>Sources</h2>
        {origins.sources.map((source) => (
          <p key={source.documentId}>
            <SourceLink source={source} origins={origins} />
          </p>
        ))}
        <details>
          <summary>How each source describes itself and the patient</summary>
          <Narrative xhtml={text?.div} />
        </details>
      </section>
    </>
  );
}
