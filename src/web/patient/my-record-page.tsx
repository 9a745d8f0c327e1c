import { counted } from '../../reading/words.ts';
import { documentsOf } from '../api/documents.ts';
import { inClinicalOrder } from '../clinician/metadata.ts';
import { mayHave, mayShare, session } from '../session/session.ts';
import { SharePanel } from '../share/share-panel.tsx';
import { Loaded, useLoad } from '../ui/async.tsx';
import { ConsentPanel } from './consent-panel.tsx';
import { Readers } from './readers.tsx';

function MyRecord({ patient }: { patient: string }) {
  const result = useLoad(async () => inClinicalOrder(await documentsOf(patient)), [patient]);
  return (
    <Loaded result={result}>
      {(documents) => (
        <>
          <p class="lead">
            This gateway holds{' '}
            {counted(documents.filter(({ status }) => status === 'current').length, 'current document')} about you.{' '}
            <a href={`#patient/${patient}`}>Read my summaries</a>
          </p>
          {mayHave('AuditEvent', 's') && (
            <section class="card">
              <h2>Who has read my summaries</h2>
              <Readers criteria={{ patient }} documents={documents} />
            </section>
          )}
          {mayHave('Consent', 's') && (
            <section class="card">
              <h2>My consent: who may read them</h2>
              <ConsentPanel patient={patient} documents={documents} />
            </section>
          )}
          {mayShare() && (
            <section class="card">
              <h2>My share links</h2>
              <p class="soft">
                Anyone who has a link can read what it shares, until the link expires or you revoke it. The combined
                summary has all that you can read when the link is opened, including restricted summaries and later
                ones. Revoking does not take back a copy that they have already saved.
              </p>
              <SharePanel documents={documents} patient={patient} />
            </section>
          )}
        </>
      )}
    </Loaded>
  );
}

export function MyRecordPage() {
  const patient = session.value?.patientId;
  return (
    <>
      <h1>My record</h1>
      {patient ? <MyRecord patient={patient} /> : <p>This page is for a patient who has signed in as themselves.</p>}
    </>
  );
}
