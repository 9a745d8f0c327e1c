import type { Bundle, Patient } from 'fhir/r4';
import { labelBadges } from '../../reading/marks.ts';
import { Located } from '../../reading/resolver.ts';
import { compositionOf } from '../../reading/sections.ts';
import { documentsOf, type PatientDocuments } from '../api/documents.ts';
import { postForm, read, unless } from '../api/requests.ts';
import { subjectOf } from '../reader/document-view.tsx';
import { PatientBanner } from '../reader/patient-banner.tsx';
import { mayHave } from '../session/session.ts';
import { Loaded, useLoad } from '../ui/async.tsx';
import { CombinedView } from './combined-view.tsx';
import { inClinicalOrder, patientIdOf, statedPatientOf } from './metadata.ts';
import { Timeline } from './timeline.tsx';

type Tab = 'combined' | 'documents';

/** The gateway's own record of the patient if the token may read it, or else what a summary or its metadata states. */
async function patientOf(record: PatientDocuments, summary?: Bundle): Promise<Located<Patient> | undefined> {
  const documents = inClinicalOrder(record);
  // The address may name a record that has since been merged. Its documents name the one that survived.
  const id = documents[0] && patientIdOf(documents[0]);
  const held = id && mayHave('Patient', 'r') ? await unless([403, 404], read<Patient>(`Patient/${id}`)) : undefined;
  const stated = summary && subjectOf(compositionOf(summary));
  // The latest summary can know of a death that the gateway's record does not.
  const { deceasedBoolean, deceasedDateTime } = stated?.resource ?? {};
  if (held?.name) return new Located<Patient>({ deceasedBoolean, deceasedDateTime, ...held });
  if (stated) return stated;
  // A retracted document may have been about somebody else.
  return documents
    .filter(({ status }) => status !== 'entered-in-error')
    .map(statedPatientOf)
    .find(Boolean);
}

/** The combined summary is fetched only for its own tab, because each of its sources is then audited as read. */
async function load(id: string, tab: Tab) {
  const [record, summary] = await Promise.all([
    documentsOf(id),
    tab === 'combined' ? unless([404], postForm<Bundle>(`Patient/${id}/$summary`, { combine: 'true' })) : undefined,
  ]);
  return { record, summary, patient: await patientOf(record, summary) };
}

function Tabs({ id, tab, count }: { id: string; tab: Tab; count: number }) {
  return (
    <nav class="tabs" aria-label="This patient">
      <a href={`#patient/${id}`} aria-current={tab === 'combined' ? 'page' : undefined}>
        Combined summary
      </a>
      <a href={`#patient/${id}/documents`} aria-current={tab === 'documents' ? 'page' : undefined}>
        Documents ({count})
      </a>
    </nav>
  );
}

function NothingFound() {
  return (
    <p class="notice caution">
      There is no current summary that you can read. Any that is restricted or withheld by consent is not shown, so do
      not take it that the patient has no allergies, medicines or problems.
    </p>
  );
}

export function PatientPage({ id, tab }: { id: string; tab: Tab }) {
  const result = useLoad(() => load(id, tab), [id, tab]);
  return (
    <Loaded result={result} title="This patient cannot be shown">
      {({ record, summary, patient }) =>
        record.documents.length === 0 ? (
          <>
            <h1>No documents were found for this patient</h1>
            <NothingFound />
          </>
        ) : (
          <article>
            <PatientBanner patient={patient} badges={labelBadges(summary?.meta?.security ?? [])} />
            <Tabs id={id} tab={tab} count={record.documents.length} />
            {tab === 'documents' && <Timeline record={record} onChange={result.reload} />}
            {tab === 'combined' &&
              (summary ? <CombinedView bundle={summary} documents={record.documents} /> : <NothingFound />)}
          </article>
        )
      }
    </Loaded>
  );
}
