import { changesBetween, type Difference, type SectionChanges } from '../../reading/changes.ts';
import type { Block } from '../../reading/narrative.ts';
import { compositionOf, subjectOf } from '../../reading/sections.ts';
import { narrativeHtml } from '../../reading/view/html.ts';
import { entriesHtml } from '../../reading/view/rows.ts';
import { counted, dateText, listed } from '../../reading/words.ts';
import { documentsOf, type Retrieved, retrieve } from '../api/documents.ts';
import { Markup } from '../reader/markup.tsx';
import { PatientBanner } from '../reader/patient-banner.tsx';
import { Loaded, useLoad } from '../ui/async.tsx';
import { Badges } from '../ui/badges.tsx';
import { Table } from '../ui/table.tsx';
import { inClinicalOrder, labelOf, metadataBadges, patientIdOf } from './metadata.ts';

/** The two summaries, the earlier first. */
async function load(ids: [string, string]): Promise<[Retrieved, Retrieved]> {
  const [one, other] = await Promise.all([retrieve(ids[0]), retrieve(ids[1])]);
  const patient = patientIdOf(one.metadata) ?? '';
  if (patient !== patientIdOf(other.metadata)) throw new Error('These two documents are about different patients.');
  const newestFirst = inClinicalOrder(await documentsOf(patient)).map(({ id }) => id);
  return newestFirst.indexOf(ids[0]) > newestFirst.indexOf(ids[1]) ? [one, other] : [other, one];
}

function Differences({ differences }: { differences: Difference[] }) {
  const rows = differences.map(({ label, before = '—', after = '—' }) => [label, before, after]);
  return <Table headings={['What', 'Earlier', 'Later']} rows={rows} />;
}

function Narratives({ title, narratives }: { title: string; narratives: Block[] }) {
  return (
    <div>
      <h3 class="part">{title}</h3>
      {narratives.length === 0 && <p class="soft">There is no such section.</p>}
      {narratives.map((narrative, place) => (
        <Markup key={place} of={narrativeHtml(narrative)} />
      ))}
    </div>
  );
}

function Section({ title, added, removed, changed, unchanged, narratives, emptyReason }: SectionChanges) {
  return (
    <section class="card">
      <h2>{title}</h2>
      {added.length > 0 && <h3 class="part">Only in the later summary</h3>}
      <Markup of={entriesHtml(added)} />
      {removed.length > 0 && <h3 class="part">Only in the earlier summary</h3>}
      <Markup of={entriesHtml(removed)} />
      {changed.length > 0 && <h3 class="part">Changed</h3>}
      {changed.map(({ entry, differences }, place) => (
        <div key={place} class="entry changed">
          <strong>{entry.name}</strong> {dateText(entry.occasion)}
          <Differences differences={differences} />
        </div>
      ))}
      {emptyReason && <Differences differences={[emptyReason]} />}
      {unchanged > 0 && <p class="soft">{counted(unchanged, 'entry is', 'entries are')} the same in both.</p>}
      {narratives && (
        <details open>
          <summary>The narratives differ</summary>
          <div class="columns">
            <Narratives title="Earlier narrative" narratives={narratives.before} />
            <Narratives title="Later narrative" narratives={narratives.after} />
          </div>
        </details>
      )}
    </section>
  );
}

function hasChanged({ added, removed, changed, narratives, emptyReason }: SectionChanges): boolean {
  return added.length + removed.length + changed.length > 0 || Boolean(narratives ?? emptyReason);
}

function Changes({ sections }: { sections: SectionChanges[] }) {
  const same = listed(
    sections.filter((section) => !hasChanged(section)),
    ({ title }) => title,
  );
  return (
    <>
      {sections.filter(hasChanged).map((section, place) => (
        <Section key={place} {...section} />
      ))}
      {same && <p class="card">No change in: {same}.</p>}
    </>
  );
}

function Source({ name, source: { metadata } }: { name: string; source: Retrieved }) {
  return (
    <p>
      <strong>{name}:</strong> <a href={`#read/${metadata.id}`}>{labelOf(metadata)}</a>{' '}
      <Badges badges={metadataBadges(metadata)} />
    </p>
  );
}

export function ComparePage({ ids }: { ids: [string, string] }) {
  const result = useLoad(() => load(ids), ids);
  return (
    <Loaded result={result} title="These documents cannot be compared">
      {([earlier, later]) => (
        <article>
          <PatientBanner patient={subjectOf(compositionOf(later.bundle))?.resource} />
          <div class="card">
            <Source name="Earlier" source={earlier} />
            <Source name="Later" source={later} />
          </div>
          <p class="notice">
            An entry that the later summary leaves out has not necessarily ended. Its author may not have known of it.
          </p>
          <Changes sections={changesBetween(earlier.bundle, later.bundle)} />
        </article>
      )}
    </Loaded>
  );
}
