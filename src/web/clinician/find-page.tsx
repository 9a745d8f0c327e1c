import type { DocumentReference, Patient } from 'fhir/r4';
import { INVALID_IHI, isValidIhi, normaliseIdentifier } from '../../fhir/ihi.ts';
import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { escapeValue } from '../../storage/search/escapes.ts';
import { firstPage, search } from '../api/requests.ts';
import { identityText, patientName } from '../reader/patient-banner.tsx';
import { useHistoryState } from '../routing.ts';
import { mayHave } from '../session/session.ts';
import { survivorOf } from '../steward/reviews.ts';
import { Loaded, useLoad } from '../ui/async.tsx';
import { Form } from '../ui/form.tsx';
import { patientIdOf } from './metadata.ts';

async function patientWith(typed: string): Promise<string> {
  const [, ihi] = normaliseIdentifier(IHI_SYSTEM, typed);
  if (!/^\d{16}$/.test(ihi)) throw new Error('An IHI has 16 digits.');
  const { matches } = await firstPage<DocumentReference>('DocumentReference', {
    'patient.identifier': `${IHI_SYSTEM}|${ihi}`,
    status: 'current,superseded,entered-in-error',
  });
  const id = matches[0] && patientIdOf(matches[0]);
  if (id) return id;
  // The search comes first, because a gateway can hold an IHI whose check digit is wrong.
  if (!isValidIhi(ihi)) throw new Error(`This ${INVALID_IHI}. Look for a mistyped digit.`);
  throw new Error(
    'No documents were found for this IHI. Any that are restricted or withheld by consent are not shown.',
  );
}

function FindByIhi() {
  const [typed, setTyped] = useHistoryState('ihi', '');
  async function find({ ihi = '' }: Record<string, string>): Promise<void> {
    setTyped(ihi);
    location.hash = `patient/${await patientWith(ihi)}`;
  }
  return (
    <Form action="Find" onSubmit={find}>
      <label>
        IHI
        <input name="ihi" required inputMode="numeric" autocomplete="off" defaultValue={typed} />
      </label>
    </Form>
  );
}

function Matches({ asked }: { asked: Record<string, string> }) {
  const { family = '', birthdate = '' } = asked;
  const found = useLoad(() => search<Patient>('Patient', { family: escapeValue(family.trim()), birthdate }), [asked]);
  return (
    <Loaded result={found}>
      {(patients) =>
        patients.length === 0 ? (
          <p role="status">No patient has that family name and birth date.</p>
        ) : (
          patients
            .filter((patient) => !survivorOf(patient))
            .map((patient) => (
              <p key={patient.id}>
                <a href={`#patient/${patient.id}`}>{patientName(patient)}</a> {identityText(patient)}
              </p>
            ))
        )
      }
    </Loaded>
  );
}

function FindByName() {
  const [asked, setAsked] = useHistoryState<Record<string, string> | undefined>('name', undefined);
  return (
    <section class="card">
      <h2>Or by name</h2>
      <Form action="Search" onSubmit={async (fields) => setAsked(fields)}>
        <label>
          Family name
          <input name="family" required autocomplete="off" defaultValue={asked?.family} />
        </label>
        <label>
          Birth date
          <input name="birthdate" type="date" required defaultValue={asked?.birthdate} />
        </label>
      </Form>
      {asked && <Matches asked={asked} />}
    </section>
  );
}

export function FindPage() {
  return (
    <>
      <h1>Find a patient</h1>
      <section class="card">
        <FindByIhi />
      </section>
      {mayHave('Patient', 's') && <FindByName />}
    </>
  );
}
