import type { Patient } from 'fhir/r4';
import { useState } from 'preact/hooks';
import { namesDiffer } from '../../features/patients/demographics.ts';
import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { patientsWith, whyNotFound } from '../api/find-patients.ts';
import { SideBySide } from '../steward/side-by-side.tsx';
import { Loaded, useLoad } from '../ui/async.tsx';
import { Form } from '../ui/form.tsx';
import { doubtsAbout, hasAnotherIhi, identityOf, soleIhi } from './identity.ts';
import { OnePatient } from './one-patient.tsx';

async function heldPatient(ihi: string): Promise<Patient> {
  // To a token that sees only documents, one under another IHI is the only sign of a merge.
  const [held, ...others] = await patientsWith(`${IHI_SYSTEM}|${ihi}`, (stated) => hasAnotherIhi(stated, ihi));
  if (!held)
    throw new Error(`${whyNotFound(ihi)}\nDo not take it that the patient has no allergies, medicines or problems.`);
  if (others.length > 0) throw new Error('More than one record at the gateway has this IHI. Tell its steward.');
  return held;
}

function Compared({ atClinic, held }: { atClinic: Patient; held: Patient }) {
  const [isConfirmed, setConfirmed] = useState(false);
  const doubts = doubtsAbout(atClinic, held).join(' ');
  if (!doubts || isConfirmed)
    return (
      <>
        {doubts && <p class="notice caution">You opened this record although it may not be your patient's. {doubts}</p>}
        <OnePatient id={held.id as string} />
      </>
    );
  return (
    <>
      <h1>This may not be your patient</h1>
      <p class="notice danger" role="alert">
        <strong>{doubts}</strong> No document has been opened.
      </p>
      <SideBySide
        sides={[
          { title: 'At your clinic', patient: identityOf(atClinic) },
          { title: 'At the gateway', patient: identityOf(held) },
        ]}
        agreed={namesDiffer(atClinic, held) ? [] : ['Names']}
      />
      <p>
        If these are two people, check the IHI in your clinic's record. If you go on, the patient at the gateway can see
        that you read their record.
      </p>
      <Form action="Open the record" onSubmit={async () => setConfirmed(true)}>
        <label class="confirmation">
          <input type="checkbox" required />I have checked that these are the same person
        </label>
      </Form>
    </>
  );
}

/** Finds the clinic's patient at the gateway, and opens their record only once the two are known to be one person. */
export function IdentityCheck({ atClinic }: { atClinic: Patient }) {
  const result = useLoad(() => heldPatient(soleIhi(atClinic)), [atClinic]);
  return (
    <Loaded result={result} title="No record can be shown">
      {(held) => <Compared atClinic={atClinic} held={held} />}
    </Loaded>
  );
}
