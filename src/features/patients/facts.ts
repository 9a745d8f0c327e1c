// A stored Patient is built from facts. Each comes from a source: a document, or a direct write of the Patient.
// A fact stays on the Patient for as long as one of its sources does.
import type { HumanName, Identifier, Patient } from 'fhir/r4';
import { identifierKey, isCurrent, isIhi, normalised } from '../../fhir/patient-identifiers.ts';
import { birthDatesDiffer, compareDemographics, haveIdenticalNames, nameKey, statedGender } from './demographics.ts';

/** What one source says about its patient. This is stored as JSON. */
export interface PatientFacts {
  patient: Patient;
  /** Unique keys that do not show on the Patient: a producer's references, and a restricted document's identifiers. */
  keys: string[];
}

/** These say who the patient is. They are all that a restricted document shows on its Patient, apart from the IHI. */
export const IDENTIFYING = ['name', 'gender', 'birthDate'] as const;
const OTHER_DETAILS = ['telecom', 'deceasedBoolean', 'deceasedDateTime', 'address', 'communication'] as const;
export const DEMOGRAPHICS = [...IDENTIFYING, ...OTHER_DETAILS];

type Element = (typeof DEMOGRAPHICS)[number] | 'identifier';

const MAX_NAMES = 20;

function copyKey<Key extends keyof Patient>(to: Patient, from: Partial<Patient>, key: Key): void {
  const value = from[key];
  if (value !== undefined && !(Array.isArray(value) && value.length === 0)) to[key] = value as Patient[Key];
  else if (key in to) delete to[key];
}

/** Sets or removes an element, together with its primitive's extensions, as `from` has it. */
function copyElement(to: Patient, from: Partial<Patient>, element: Element): void {
  copyKey(to, from, element);
  copyKey(to, from, `_${element}` as keyof Patient);
}

export function withOnly(patient: Patient, elements: readonly Element[]): Patient {
  const picked: Patient = { resourceType: 'Patient' };
  for (const element of elements) copyElement(picked, patient, element);
  return picked;
}

export function withIdentifiers(patient: Patient, identifier: Identifier[]): Patient {
  const copy = { ...patient };
  copyElement(copy, { identifier }, 'identifier');
  return copy;
}

/** A record number that is stated to be old, or to be in use again, takes the place of the same one. An IHI never does. */
function addIdentifiers(held: Identifier[] = [], stated: Identifier[] = []): Identifier[] {
  const byKey = new Map(held.map((identifier) => [identifierKey(identifier), identifier]));
  for (const identifier of stated) {
    const same = byKey.get(identifierKey(identifier));
    if (!same || (!isIhi(normalised(same)) && isCurrent(same) !== isCurrent(identifier)))
      byKey.set(identifierKey(identifier), identifier);
  }
  return [...byKey.values()];
}

function addNames(held: HumanName[] = [], stated: HumanName[] = []): HumanName[] {
  const added = new Map(stated.map((name) => [nameKey(name), name]));
  for (const name of held) added.delete(nameKey(name));
  return [...held, ...[...added.values()].slice(0, Math.max(MAX_NAMES - held.length, 0))];
}

/**
 * The Patient with what it lacks of a source's facts. Nothing that it has is overwritten. A source whose demographics
 * are in doubt adds no name and no other detail, since they may be somebody else's, unless it `isConfirmed`.
 */
export function withFacts(held: Patient, stated: Patient, isConfirmed = false): Patient {
  const patient = stated.identifier
    ? withIdentifiers(held, addIdentifiers(held.identifier, stated.identifier))
    : { ...held };
  const isMorePrecise =
    (stated.birthDate?.length ?? 0) > (held.birthDate?.length ?? 0) && !birthDatesDiffer(held, stated);
  if (isMorePrecise) copyElement(patient, stated, 'birthDate');
  if (stated.gender && (!held.gender || (statedGender(stated) && !statedGender(held))))
    copyElement(patient, stated, 'gender');
  if (held.name && !isConfirmed && compareDemographics(held, stated) !== 'compatible') return patient;

  if (!haveIdenticalNames(held, stated)) copyElement(patient, { name: addNames(held.name, stated.name) }, 'name');

  const statesDeath = held.deceasedBoolean !== undefined || held.deceasedDateTime !== undefined;
  for (const element of OTHER_DETAILS) {
    if (
      held[element] === undefined &&
      stated[element] !== undefined &&
      !(statesDeath && element.startsWith('deceased'))
    )
      copyElement(patient, stated, element);
  }
  return patient;
}

/** The same for any two statements of one fact. */
function factKey(element: Element, value: unknown): string {
  if (element === 'name') return nameKey(value as object);
  if (element !== 'identifier') return JSON.stringify(value);
  const identifier = normalised(value as Identifier);
  return `${identifierKey(identifier)} ${isIhi(identifier) || isCurrent(identifier)}`;
}

function valuesOf(patient: Patient, element: Element): unknown[] {
  return [patient[element] ?? []].flat();
}

function factKeys(patients: Patient[], element: Element): Set<string> {
  return new Set(patients.flatMap((patient) => valuesOf(patient, element)).map((value) => factKey(element, value)));
}

/** A written Patient without the facts that the held one has from the sources of merged Patients, and from none of its own. */
export function withoutBorrowedFacts(
  written: Patient,
  { held, own, merged }: { held: Patient; own: Patient[]; merged: Patient[] },
): Patient {
  const patient = { ...written };
  for (const element of ['identifier', ...DEMOGRAPHICS] as const) {
    const [shown, supported] = [factKeys([held], element), factKeys(own, element)];
    const borrowed = new Set([...factKeys(merged, element)].filter((key) => shown.has(key) && !supported.has(key)));
    const kept = valuesOf(written, element).filter((value) => !borrowed.has(factKey(element, value)));
    if (kept.length < valuesOf(written, element).length)
      copyElement(patient, Array.isArray(written[element]) ? { [element]: kept } : {}, element);
  }
  return patient;
}

/** The Patient without the facts that none of the sources states. Where one goes, another source's may take its place. */
export function withoutUnsupportedFacts(held: Patient, sources: Patient[]): Patient {
  const patient = { ...held };
  const changed: Element[] = [];
  for (const element of ['identifier', ...DEMOGRAPHICS] as const) {
    const supported = factKeys(sources, element);
    const kept = valuesOf(held, element).filter((value) => supported.has(factKey(element, value)));
    if (kept.length === valuesOf(held, element).length) continue;
    copyElement(patient, Array.isArray(held[element]) ? { [element]: kept } : {}, element);
    changed.push(element);
  }

  // Of the identifiers, only one that was just removed comes back: as current, when it was marked old in error.
  const remaining = new Set(patient.identifier?.map(identifierKey));
  const removed = new Set(held.identifier?.map(identifierKey).filter((key) => !remaining.has(key)));
  return sources.reduce((refilled, source) => {
    const identifiers = source.identifier?.filter((identifier) => removed.has(identifierKey(identifier))) ?? [];
    const result = withFacts(refilled, withIdentifiers(source, identifiers));
    for (const element of DEMOGRAPHICS) if (!changed.includes(element)) copyElement(result, refilled, element);
    return result;
  }, patient);
}
