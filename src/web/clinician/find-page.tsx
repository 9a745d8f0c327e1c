import type { Identifier, Patient } from 'fhir/r4';
import { MEDICARE_SYSTEMS } from '../../fhir/patient-identifiers.ts';
import { identityText, patientName } from '../../reading/patient.ts';
import { escapeValue } from '../../storage/search/escapes.ts';
import { ihiIn, type PatientMatch, patientsWithNumber, patientWithIhi, whyNotFound } from '../api/find-patients.ts';
import { search } from '../api/requests.ts';
import { useHistoryState } from '../routing.ts';
import { mayHave } from '../session/session.ts';
import { survivorOf } from '../steward/reviews.ts';
import { Loaded, useLoad } from '../ui/async.tsx';
import { Form } from '../ui/form.tsx';
import { Problem } from '../ui/problem.tsx';

function Matches({ matches }: { matches: PatientMatch[] }) {
  return matches
    .filter(({ patient }) => !survivorOf(patient))
    .map(({ patient, matched }) => (
      <div key={patient.id}>
        <p>
          <a href={`#patient/${patient.id}`}>{patientName(patient)}</a> {identityText(patient)}
        </p>
        {matched.map((identifier) => (
          <p key={`${identifier.system}|${identifier.value}`} class="soft small">
            {numberText(identifier)}
          </p>
        ))}
      </div>
    ));
}

/** Two clinics can give one record number to different people, so it is shown with whoever gave it. */
function numberText({ system = '', value, assigner }: Identifier): string {
  if (MEDICARE_SYSTEMS.includes(system)) return `Medicare number ${value}`;
  return `Number ${value}, from ${assigner?.display ?? (system || 'a source that is not recorded')}`;
}

function NumberMatches({ asked }: { asked: { number: string } }) {
  const found = useLoad(() => patientsWithNumber(asked.number), [asked]);
  return (
    <Loaded result={found}>
      {(matches) =>
        matches.length === 0 ? (
          <Problem error={new Error(whyNotFound(asked.number))} />
        ) : (
          <>
            <p role="status">
              <strong>Check the name and birth date.</strong> A family shares a Medicare card, and two clinics can use
              the same record number.
            </p>
            <Matches matches={matches} />
          </>
        )
      }
    </Loaded>
  );
}

/** An IHI names one person, so it opens their page. Any other number gives a list, even of one. */
function FindByNumber() {
  const [typed, setTyped] = useHistoryState('number', '');
  const [asked, setAsked] = useHistoryState<{ number: string } | undefined>('listed', undefined);
  async function find({ number = '' }: Record<string, string>): Promise<void> {
    if (!number.trim()) throw new Error('Type a number to find.');
    setTyped(number);
    setAsked(undefined);
    const ihi = ihiIn(number);
    const id = ihi && (await patientWithIhi(ihi));
    if (id) location.hash = `patient/${id}`;
    else setAsked({ number });
  }
  return (
    <section class="card">
      <Form action="Find" onSubmit={find}>
        <label>
          IHI, Medicare number or record number
          <input name="number" required autocomplete="off" defaultValue={typed} />
        </label>
      </Form>
      {asked && <NumberMatches asked={asked} />}
    </section>
  );
}

function NameMatches({ asked }: { asked: Record<string, string> }) {
  const { family = '', birthdate = '' } = asked;
  const found = useLoad(() => search<Patient>('Patient', { family: escapeValue(family.trim()), birthdate }), [asked]);
  return (
    <Loaded result={found}>
      {(patients) =>
        patients.length === 0 ? (
          <p role="status">No patient has that family name and birth date.</p>
        ) : (
          <Matches matches={patients.map((patient) => ({ patient, matched: [] }))} />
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
      {asked && <NameMatches asked={asked} />}
    </section>
  );
}

export function FindPage() {
  return (
    <>
      <h1>Find a patient</h1>
      <FindByNumber />
      {mayHave('Patient', 's') && <FindByName />}
    </>
  );
}
