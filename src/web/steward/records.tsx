import type { DocumentReference, Patient } from 'fhir/r4';
import { isId } from '../../fhir/ids.ts';
import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { read, search, unless } from '../api/requests.ts';
import { patientIdOf } from '../clinician/metadata.ts';
import { Loaded, useLoad } from '../ui/async.tsx';
import { ActionButton, Form } from '../ui/form.tsx';
import { merge, mergeWarnings, survivorOf, unmerge } from './reviews.ts';
import { type Side, SideBySide } from './side-by-side.tsx';
import { WhoStated } from './who-stated.tsx';

export async function recordOf(id: string, place: number): Promise<Side> {
  const [patient, found = []] = await Promise.all([
    read<Patient>(`Patient/${id}`),
    unless([403], search<DocumentReference>('DocumentReference', { patient: id, status: 'current' })),
  ]);
  // A search by a merged record's id finds the survivor's documents.
  const documents = found.filter((document) => patientIdOf(document) === id);
  return { title: `Record ${place === 0 ? 'A' : 'B'}`, patient, documents };
}

function ihiOf({ identifier }: Patient): string | undefined {
  return identifier?.find(({ system, use }) => system === IHI_SYSTEM && use !== 'old')?.value;
}

function MergeButton({ source, target, onChange }: { source: Side; target: Side; onChange(): void }) {
  const survivingIhi = ihiOf(source.patient) && ihiOf(target.patient);
  const request = { source: source.patient, target: target.patient, survivingIhi };
  const ihiNote = survivingIhi ? ` The IHI ${survivingIhi} stays in use, and the other becomes an old one.` : '';
  return (
    <ActionButton
      label={`Merge ${source.title} into ${target.title}`}
      question={`Clinicians will see both records' documents as one person's, under ${target.title}.${ihiNote} It can be undone.`}
      loadWarnings={() => mergeWarnings(request)}
      onPress={() => merge(request).then(onChange)}
    />
  );
}

function MergeActions({ one, other, onChange }: { one: Side; other: Side; onChange(): void }) {
  const directions = [
    { source: other, target: one },
    { source: one, target: other },
  ];
  const merged = directions.filter(({ source }) => survivorOf(source.patient));
  if (merged.length === 0) {
    return (
      <div class="row">
        {directions.map((direction) => (
          <MergeButton key={direction.source.title} {...direction} onChange={onChange} />
        ))}
      </div>
    );
  }
  return merged.map(({ source, target }) => (
    <div key={source.title} class="row">
      <strong role="status">
        {source.title} has been merged into{' '}
        {survivorOf(source.patient) === target.patient.id ? target.title : 'another record'}.
      </strong>
      <ActionButton
        label="Unmerge"
        question={`${source.title} gets back the documents that it had. Any that arrived since stay where they are, in a new review.`}
        onPress={() => unmerge(source.patient.id ?? '').then(onChange)}
      />
    </div>
  ));
}

export function Merging(props: Parameters<typeof MergeActions>[0]) {
  return (
    <section class="card">
      <h2>Are they one person?</h2>
      <MergeActions {...props} />
    </section>
  );
}

/** Two records that no review names, such as those of a merge that was made through the API. */
export function RecordsPage({ ids }: { ids: [string, string] }) {
  const result = useLoad(() => Promise.all([recordOf(ids[0], 0), recordOf(ids[1], 1)]), ids);
  return (
    <>
      <h1>Two records</h1>
      <Loaded result={result}>
        {([one, other]) => (
          <>
            <section class="card">
              <SideBySide sides={[one, other]} />
            </section>
            <Merging one={one} other={other} onChange={result.reload} />
            <WhoStated record={one} />
            <WhoStated record={other} />
          </>
        )}
      </Loaded>
    </>
  );
}

async function idOf(typed: string): Promise<string> {
  const text = typed.trim().replace(/^Patient\//, '');
  const digits = text.replaceAll(' ', '');
  const isIhi = /^\d{16}$/.test(digits);
  if (!isIhi && isId(text)) return text;
  const [patient] = isIhi ? await search<Patient>('Patient', { identifier: `${IHI_SYSTEM}|${digits}` }) : [];
  if (!patient?.id) throw new Error(`No record has the IHI or id "${text}".`);
  return patient.id;
}

export function ChooseRecords() {
  async function compare({ one = '', other = '' }: Record<string, string>): Promise<void> {
    const ids = await Promise.all([one, other].map(idOf));
    if (ids[0] === ids[1]) throw new Error("Both lead to one record. To undo a merge, give the merged record's id.");
    location.hash = `records/${ids.join('/')}`;
  }
  return (
    <section class="card">
      <h2>Compare any two records</h2>
      <Form action="Compare" onSubmit={compare}>
        <label>
          One IHI or Patient id
          <input name="one" required autocomplete="off" />
        </label>
        <label>
          The other
          <input name="other" required autocomplete="off" />
        </label>
      </Form>
    </section>
  );
}
