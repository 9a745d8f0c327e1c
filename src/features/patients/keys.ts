import type { Patient } from 'fhir/r4';
import { MAX_UNIQUE_KEY_LENGTH } from '../../common/unique-keys.ts';
import { outcomeError } from '../../fhir/outcome.ts';
import {
  activeIdentifiers,
  type FullIdentifier,
  fullIdentifiers,
  identifierKey,
  identifierKeys,
  MAX_PATIENT_IDENTIFIERS,
} from '../../fhir/patient-identifiers.ts';
import { bodyOf } from '../../storage/search/indexing.ts';
import type { SearchSettings } from '../../storage/search/parameter.ts';
import { hasId } from '../../storage/store/query/filter.ts';
import type { StoredResource, UniqueKey } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';

/** What a change to the register of patients needs. */
export interface PatientContext {
  repository: Repository;
  settings: SearchSettings;
  time: number;
}

export interface StoredPatient {
  stored: StoredResource;
  demographics: Patient;
  /** Those that lead to the patient. */
  identifiers: FullIdentifier[];
}

export function storedPatient(stored: StoredResource): StoredPatient {
  const demographics = bodyOf<Patient>(stored);
  return { stored, demographics, identifiers: activeIdentifiers(demographics) };
}

export function isMerged({ id, patientId }: StoredResource): boolean {
  return patientId !== id;
}

/** The unique keys of the identifiers that show on a Patient and lead to it. */
export function visibleKeys(patient: Patient): string[] {
  return identifierKeys(activeIdentifiers(patient));
}

export function checkKeyLimits(keys: string[], path: string): void {
  if (keys.length > MAX_PATIENT_IDENTIFIERS) {
    throw outcomeError(400, 'too-costly', `A patient may have ${MAX_PATIENT_IDENTIFIERS} identifiers at most.`, path);
  }
  if (keys.some((key) => key.length > MAX_UNIQUE_KEY_LENGTH)) {
    const text = `An identifier or reference may have about ${MAX_UNIQUE_KEY_LENGTH} characters at most.`;
    throw outcomeError(400, 'too-long', text, path);
  }
}

/** False for a Patient that no record is merged into. A client's own `replaces` link makes it true, which does no harm. */
export function hasMergedRecords({ demographics }: StoredPatient): boolean {
  return demographics.link?.some(({ type }) => type === 'replaces') === true;
}

/** Some unique keys, and the stored patients who have them. */
export class PatientKeys {
  readonly #asked: Set<string>;
  readonly #keys: Map<string, UniqueKey>;
  readonly #patients: Map<string, StoredPatient>;

  private constructor(asked: string[], keys: Map<string, UniqueKey>, patients: Map<string, StoredPatient>) {
    this.#asked = new Set(asked);
    this.#keys = keys;
    this.#patients = patients;
  }

  static async load(repository: Repository, keys: string[]): Promise<PatientKeys> {
    const taken = await repository.findKeys([...new Set(keys)]);
    const ids = new Set(Array.from(taken.values(), ({ id }) => id));
    const patients = await repository.find('Patient', hasId(...ids));
    return new PatientKeys(keys, taken, new Map(patients.map((stored) => [stored.id, storedPatient(stored)])));
  }

  /** This look at some of the keys alone, if it asked for them all. */
  narrowedTo(keys: string[]): PatientKeys | undefined {
    if (!keys.every((key) => this.#asked.has(key))) return undefined;
    return new PatientKeys(keys, new Map([...this.#keys].filter(([key]) => keys.includes(key))), this.#patients);
  }

  /** Whether one of these keys leads to a patient that it did not lead to in an earlier look. */
  differFrom(earlier: PatientKeys): boolean {
    const holderIn = (keys: PatientKeys, key: string): string | undefined => keys.holder(key)?.stored.id;
    return [...this.#asked].some((key) => earlier.#asked.has(key) && holderIn(this, key) !== holderIn(earlier, key));
  }

  stateOf(key: string): string | null | undefined {
    return this.#keys.get(key)?.detail;
  }

  /** The patient who has a key in any state. */
  lastHolder(key: string): StoredPatient | undefined {
    return this.#patients.get(this.#keys.get(key)?.id ?? '');
  }

  /** The patient whom a key leads to. A lapsed key leads to nobody, and nor does an identifier whose period has ended. */
  holder(key: string): StoredPatient | undefined {
    const patient = this.lastHolder(key);
    if (!patient || this.stateOf(key) === 'lapsed') return undefined;
    const isIn = (identifiers: FullIdentifier[]): boolean => identifiers.some((each) => identifierKey(each) === key);
    const hasEnded = isIn(fullIdentifiers(patient.demographics.identifier)) && !isIn(patient.identifiers);
    return hasEnded && this.stateOf(key) === null ? undefined : patient;
  }

  /** The record that a key belongs to, which may be merged into its holder. */
  homeOf(key: string): string | undefined {
    return this.#keys.get(key)?.home_id ?? undefined;
  }
}
