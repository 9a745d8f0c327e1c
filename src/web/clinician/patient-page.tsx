import type { Patient } from 'fhir/r4';
import { combinedFactsOf } from '../../fhir/combined-facts.ts';
import { counted } from '../../reading/words.ts';
import { combinedSummaryOf, documentsOf, type PatientDocuments, type Served } from '../api/documents.ts';
import { read, unless } from '../api/requests.ts';
import { DocumentView } from '../reader/document-view.tsx';
import { PatientBanner } from '../reader/patient-banner.tsx';
import { mayHave } from '../session/session.ts';
import { Loaded, useLoad } from '../ui/async.tsx';
import { inClinicalOrder, labelOf, patientIdOf, statedPatientOf } from './metadata.ts';
import { Timeline } from './timeline.tsx';

type Tab = 'combined' | 'documents';

/** The gateway's own record of the patient, if the token may read it. */
async function heldPatient(record: PatientDocuments): Promise<Patient | undefined> {
  // The address may name a record that has since been merged. Its documents name the one that survived.
  const id = inClinicalOrder(record).map(patientIdOf)[0];
  const held = id && mayHave('Patient', 'r') ? await unless([403, 404], read<Patient>(`Patient/${id}`)) : undefined;
  return held?.name ? held : undefined;
}

/** The patient as the latest document names them. A retracted one may have been about somebody else. */
function statedPatient(record: PatientDocuments): Patient | undefined {
  return inClinicalOrder(record)
    .filter(({ status }) => status !== 'entered-in-error')
    .map(statedPatientOf)
    .find(Boolean)?.resource;
}

/** The combined summary is fetched only for its own tab, because each of its sources is then audited as read. */
async function load(id: string, tab: Tab) {
  const [record, summary] = await Promise.all([
    documentsOf(id),
    tab === 'combined' ? combinedSummaryOf(id) : undefined,
  ]);
  return { record, summary, patient: await heldPatient(record) };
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

function Uncombined({ id, record }: { id: string; record: PatientDocuments }) {
  const { length } = record.documents.filter(({ status }) => status === 'current');
  if (length === 0) return null;
  return (
    <p class="notice">
      This patient has <a href={`#patient/${id}/documents`}>{counted(length, 'current document')}</a> that cannot be
      combined.
    </p>
  );
}

/** With no summary to say so, the documents show that a clinic has taken back its latest. */
function Retractions({ record }: { record: PatientDocuments }) {
  return record.documents
    .filter(
      ({ status, relatesTo }) => status === 'entered-in-error' && relatesTo?.some(({ code }) => code === 'replaces'),
    )
    .map((document) => (
      <p key={document.id} class="notice caution">
        The document from {labelOf(document)} was retracted. The one that it replaced is no longer current.
      </p>
    ));
}

/** How many current documents are neither in the combined summary nor counted by it. */
function othersBeside({ bundle }: Served, { documents }: PatientDocuments): number {
  const { sources = [], notLatest = 0, overLimit = 0 } = combinedFactsOf(bundle) ?? {};
  return documents.filter(({ status }) => status === 'current').length - sources.length - notLatest - overLimit;
}

export function PatientPage({ id, tab }: { id: string; tab: Tab }) {
  const result = useLoad(() => load(id, tab), [id, tab]);
  return (
    <Loaded result={result} title="This patient cannot be shown">
      {({ record, summary, patient }) => {
        const tabs = <Tabs id={id} tab={tab} count={record.documents.length} />;
        if (summary) {
          const otherDocuments = othersBeside(summary, record);
          return (
            <DocumentView
              {...summary}
              patient={patient}
              otherDocuments={otherDocuments}
              linkTo={(source) => `#read/${source}`}
            >
              {tabs}
            </DocumentView>
          );
        }
        if (record.documents.length === 0) {
          return (
            <>
              <h1>No documents were found for this patient</h1>
              <NothingFound />
            </>
          );
        }
        return (
          <article>
            <PatientBanner patient={patient ?? statedPatient(record)} />
            {tabs}
            {tab === 'documents' ? (
              <Timeline record={record} onChange={result.reload} />
            ) : (
              <>
                <NothingFound />
                <Uncombined id={id} record={record} />
                <Retractions record={record} />
              </>
            )}
          </article>
        );
      }}
    </Loaded>
  );
}
