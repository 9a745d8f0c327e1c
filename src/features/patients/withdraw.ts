import { activeIdentifiers, namesOnePerson } from '../../fhir/patient-identifiers.ts';
import type { Changes } from '../../storage/store/changes.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { derivePatient, hiddenKeysOf, withoutMerges } from './derive.ts';
import { IDENTIFYING, spelling, withIdentifiers, withOnly } from './facts.ts';
import type { PatientContext } from './keys.ts';
import { Records } from './records.ts';
import { type Facts, isSaid, type Statement } from './statements.ts';

/**
 * A patient whose every document is retracted loses their identifiers, and the next document would then start a new
 * Patient who has no Consent. So an active Consent is a statement of who its patient is.
 */
export function identityOf(homeId: string, statements: Statement[]): Facts {
  const patient = derivePatient(homeId, withoutMerges(statements));
  const named = withOnly({ ...patient, name: patient.name?.slice(0, 1) }, IDENTIFYING);
  return {
    patient: withIdentifiers(named, activeIdentifiers(patient).filter(namesOnePerson)),
    keys: hiddenKeysOf(homeId, statements),
  };
}

/** A record's Consents go by the statements that are left, or else by the last that stood. So they keep no mistake alive. */
function restateConsents(homeId: string, before: Statement[], records: Records): void {
  const own = records.statements.filter((each) => each.homeId === homeId);
  const consents = own.filter(({ kind, state }) => kind === 'consent' && state === 'standing');
  if (consents.length === 0) return;
  const facts = identityOf(homeId, own.some(isSaid) ? records.statements : before);
  for (const consent of consents.filter((each) => spelling(each.facts) !== spelling(facts))) {
    records.remove(consent);
    records.add({ ...consent, facts });
  }
}

/** Takes back what a document said about its patient. Erasing it also forgets what that was. */
export async function withdrawDocument(
  { id, patientId }: StoredResource,
  how: 'retract' | 'erase',
  context: PatientContext,
): Promise<Changes> {
  if (!patientId) return {};
  const records = await Records.of([patientId], context, [id]);
  const statement = records.statements.find((each) => each.id === id);
  if (!statement) return {};
  const before = records.statements;
  if (how === 'retract') records.withdraw(statement);
  else records.remove(statement);
  restateConsents(statement.homeId, before, records);
  records.forget(statement.facts.patient);
  return (await records.refresh()).changes;
}
