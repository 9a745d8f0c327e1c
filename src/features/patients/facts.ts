// A fact is one value of one of a Patient's elements, such as one address or the birth date.
import { sha256 } from '@noble/hashes/sha2';
import { bytesToHex } from '@noble/hashes/utils';
import type { HumanName, Identifier, Patient } from 'fhir/r4';
import { identifierKey, isCurrent, isFull, isIhi, normalised } from '../../fhir/patient-identifiers.ts';
import { birthDatesDiffer, compareDemographics, haveIdenticalNames, nameKey, statedGender } from './demographics.ts';

/** These say who the patient is. They are all that a restricted document shows on its Patient, apart from the IHI. */
export const IDENTIFYING = ['name', 'gender', 'birthDate'] as const;
/** What a document says about its patient, besides identifiers. */
export const DEMOGRAPHICS = [
  ...IDENTIFYING,
  ...(['telecom', 'deceasedBoolean', 'deceasedDateTime', 'address', 'communication'] as const),
];

const MAX_NAMES = 20;

type Properties = Record<string, unknown>;

/** The element that a JSON property belongs to: `deceased` for `_deceasedDateTime`. */
function elementOf(property: string): string {
  const name = property.startsWith('_') ? property.slice(1) : property;
  if (name.startsWith('deceased')) return 'deceased';
  return name.startsWith('multipleBirth') ? 'multipleBirth' : name;
}

export function elementsOf(...patients: Patient[]): string[] {
  const elements = new Set<string>();
  for (const patient of patients) for (const property of Object.keys(patient)) elements.add(elementOf(property));
  return [...elements].filter((element) => element !== 'resourceType' && element !== 'id');
}

function propertiesOf(patient: Patient, keep: (element: string) => boolean): Properties {
  return Object.fromEntries(
    Object.entries(patient).filter(([name, value]) => value !== undefined && keep(elementOf(name))),
  );
}

export function withOnly(patient: Patient, elements: readonly string[]): Patient {
  const wanted = elements.map(elementOf);
  return { resourceType: 'Patient', ...propertiesOf(patient, (element) => wanted.includes(element)) };
}

/** The Patient with one element as `from` has it, or without that element if `from` lacks it. */
export function withElement(patient: Patient, element: string, from: Patient): Patient {
  return { ...propertiesOf(patient, (each) => each !== element), ...withOnly(from, [element]) };
}

export function isRepeating(element: string, ...patients: Patient[]): boolean {
  return patients.some((patient) => Array.isArray(patient[element as keyof Patient]));
}

/** An element's values. That of an element which does not repeat is its properties: `{ birthDate, _birthDate }`. */
export function valuesOf(patient: Patient, element: string): object[] {
  if (isRepeating(element, patient)) return patient[element as keyof Patient] as object[];
  const properties = propertiesOf(patient, (each) => each === element);
  return Object.keys(properties).length > 0 ? [properties] : [];
}

/** The Patient with these values of a repeating element. */
export function withValues(patient: Patient, element: string, values: object[]): Patient {
  if (values.length > 0) return { ...patient, [element]: values };
  const { [element as keyof Patient]: _, ...rest } = patient;
  return rest as Patient;
}

export function withIdentifiers(patient: Patient, identifiers: Identifier[]): Patient {
  return withValues(patient, 'identifier', identifiers);
}

/** The Patient with only the facts that pass a test. */
export function keepingFacts(patient: Patient, keep: (element: string, value: object) => boolean): Patient {
  return elementsOf(patient).reduce((kept, element) => {
    const all = valuesOf(patient, element);
    const values = all.filter((value) => keep(element, value));
    if (values.length === all.length) return kept;
    return values.length > 0
      ? withValues(kept, element, values)
      : withElement(kept, element, { resourceType: 'Patient' });
  }, patient);
}

/** JSON that is the same whatever the order of the properties. */
export function spelling(value: unknown): string {
  return JSON.stringify(value, (_, member) =>
    typeof member === 'object' && member !== null && !Array.isArray(member)
      ? Object.fromEntries(Object.entries(member).sort(([one], [other]) => (one < other ? -1 : 1)))
      : member,
  );
}

/** The fact that the identifier with this unique key is in use. */
export function factOfKey(key: string): string {
  return `identifier ${key}`;
}

/** The same for any two statements of one fact. */
export function factOf(element: string, value: object): string {
  if (element === 'name') return `name ${nameKey(value)}`;
  if (element === 'address' || element === 'telecom') {
    const {
      id: _id,
      extension: _extension,
      use: _use,
      type: _type,
      rank: _rank,
      period: _period,
      ...place
    } = value as Properties;
    return `${element} ${spelling(Object.keys(place).length > 0 ? place : value)}`;
  }
  const identifier = element === 'identifier' ? normalised(value as Identifier) : undefined;
  if (!identifier || !isFull(identifier)) return `${element} ${spelling(value)}`;
  return factOfKey(identifierKey(identifier)) + (isIhi(identifier) || isCurrent(identifier) ? '' : ' old');
}

export function factsOf(...patients: Patient[]): Set<string> {
  return new Set(
    patients.flatMap((patient) =>
      elementsOf(patient).flatMap((element) => valuesOf(patient, element).map((value) => factOf(element, value))),
    ),
  );
}

/** A decision names a fact by this, so that it does not keep what it hides. */
export function digestOf(fact: string): string {
  return bytesToHex(sha256(fact)).slice(0, 24);
}

/** A Patient without what the gateway gives it when it is stored. */
export function unstamped({ id: _id, meta: stamped = {}, ...patient }: Patient): Patient {
  const { versionId: _version, lastUpdated: _time, ...meta } = stamped;
  return Object.keys(meta).length > 0 ? { ...patient, meta } : patient;
}

function addNames(held: HumanName[] = [], stated: HumanName[] = []): HumanName[] {
  const added = new Map(stated.map((name) => [nameKey(name), name]));
  for (const name of held) added.delete(nameKey(name));
  return [...held, ...[...added.values()].slice(0, Math.max(MAX_NAMES - held.length, 0))];
}

/**
 * The Patient with what it lacks of another description, identifiers aside. Nothing that it has is overwritten. A
 * description whose demographics are in doubt adds no name and no other detail, unless it `isConfirmed`.
 */
export function withFacts(held: Patient, stated: Patient, isConfirmed = false): Patient {
  let patient = held;
  if ((stated.birthDate?.length ?? 0) > (held.birthDate?.length ?? 0) && !birthDatesDiffer(held, stated))
    patient = withElement(patient, 'birthDate', stated);
  if (statedGender(stated) && !statedGender(held)) patient = withElement(patient, 'gender', stated);
  if (held.name && !isConfirmed && compareDemographics(held, stated) !== 'compatible') return patient;

  if (!haveIdenticalNames(held, stated)) patient = withValues(patient, 'name', addNames(held.name, stated.name));
  const has = [...elementsOf(patient), 'identifier'];
  return {
    ...patient,
    ...withOnly(
      stated,
      elementsOf(stated).filter((element) => !has.includes(element)),
    ),
  };
}
