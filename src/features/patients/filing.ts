// Adds what a submission's documents say to the patient that they were found to be about.
import type { Patient } from 'fhir/r4';
import {
  currentIdentifiers,
  fullIdentifiers,
  identifierKey,
  identifierKeys,
  isCurrent,
} from '../../fhir/patient-identifiers.ts';
import { isUnchanged } from '../../storage/store/preconditions.ts';
import { withoutBorrowedFacts } from './borrowed.ts';
import type { Home } from './homes.ts';
import { hasMergedRecords, type PatientContext, type PatientKeys, type StoredPatient } from './keys.ts';
import { Records, type Refreshed } from './records.ts';
import { type Facts, insertStatements, isRepeated, isSaid, type Statement } from './statements.ts';

export interface Filing {
  home: Home;
  existing?: StoredPatient;
  /** Who chose a new record's id. */
  chooser?: string | null;
  /** All that the sender's Patient resource says, beyond demographics. It is kept only as a record's first statement. */
  rest?: Patient;
  keys: PatientKeys;
}

/** Whether the Patient and its keys already bear a statement out, so that saying it once more changes neither. */
function isBorneOut(
  { patient, keys, ended }: Facts,
  { stored, identifiers }: StoredPatient,
  held: PatientKeys,
): boolean {
  const old = fullIdentifiers(patient.identifier).filter((each) => !isCurrent(each));
  const inUse = identifiers.map(identifierKey);
  const leadsHere = (key: string): boolean => held.holder(key)?.stored.id === stored.id;
  return (
    [...identifierKeys(currentIdentifiers(patient.identifier)), ...keys].every(leadsHere) &&
    currentIdentifiers(patient.identifier).every((each) => inUse.includes(identifierKey(each))) &&
    !ended &&
    old.every((each) => !inUse.includes(identifierKey(each)) && !leadsHere(identifierKey(each)))
  );
}

export async function fileStatements(
  { home, existing, chooser, rest, keys }: Filing,
  said: Pick<Statement, 'id' | 'owner' | 'facts'>[],
  context: PatientContext,
): Promise<Refreshed> {
  const { repository, time } = context;
  const { patientId, homeId } = home;
  const statements = said.map(
    (each): Statement => ({ ...each, homeId, kind: 'document', state: 'standing', first: time, last: time }),
  );

  // A clinic mostly says what it said before. That changes no Patient, so the other statements need not be read.
  const [only, second] = statements;
  const mayRepeat =
    existing && !second && !hasMergedRecords(existing) && (!only || isBorneOut(only.facts, existing, keys));
  if (mayRepeat && (!only || (await isRepeated(repository, only)))) {
    const preconditions = [isUnchanged(existing.stored, 'share')];
    return {
      changes: { preconditions, statements: insertStatements(repository.dialect, statements) },
      patient: () => existing.stored,
    };
  }

  const records = existing
    ? await Records.asRead([existing.stored], context)
    : Records.new({ id: patientId, owner: chooser }, context);
  const isFirst = !records.statements.some(isSaid);
  for (const { id, owner, facts } of said) {
    const whole = isFirst && rest ? { ...facts, patient: { ...rest, ...facts.patient } } : facts;
    records.add({ id, owner, homeId, kind: 'document', facts: withoutBorrowedFacts(whole, home, records) });
  }
  return records.refresh({ seen: keys });
}
