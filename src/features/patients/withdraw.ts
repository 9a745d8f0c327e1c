import type { Changes } from '../../storage/store/changes.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { PatientContext } from './keys.ts';
import { Records } from './records.ts';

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
  if (how === 'retract') records.withdraw(statement);
  else records.remove(statement);
  records.forget(statement.facts.patient);
  return (await records.refresh()).changes;
}
