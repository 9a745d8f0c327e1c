import type { ComponentChildren } from 'preact';
import { documentsOf } from '../api/documents.ts';
import { ComparePage } from '../clinician/compare-page.tsx';
import { DocumentPage } from '../clinician/document-page.tsx';
import { PatientPage } from '../clinician/patient-page.tsx';
import { useAddress } from '../routing.ts';
import { Loaded, useLoad } from '../ui/async.tsx';

function IfTheirs({ patient, ids, children }: { patient: string; ids: string[]; children: ComponentChildren }) {
  async function check(): Promise<void> {
    const { documents } = await documentsOf(patient);
    if (!ids.every((id) => documents.some((document) => document.id === id)))
      throw new Error("It is not among this patient's documents.");
  }
  return (
    <Loaded result={useLoad(check, [])} title="This document cannot be read">
      {() => children}
    </Loaded>
  );
}

/** One patient's pages. The browser's history or a framing page can set any address, and none leads to anybody else. */
export function OnePatient({ id }: { id: string }) {
  const address = useAddress();
  const [name, first = '', second = ''] = address.split('/');
  if (name === 'read')
    return (
      <IfTheirs key={address} patient={id} ids={[first]}>
        <DocumentPage id={first} />
      </IfTheirs>
    );
  if (name === 'compare')
    return (
      <IfTheirs key={address} patient={id} ids={[first, second]}>
        <ComparePage ids={[first, second]} />
      </IfTheirs>
    );
  return <PatientPage key={address} id={id} tab={second === 'documents' ? 'documents' : 'combined'} />;
}
