import type { Identifier, Patient } from 'fhir/r4';
import { uniqueKeys } from '../common/unique-keys.ts';
import { timeRange } from './dates.ts';
import { normaliseIdentifier } from './ihi.ts';
import { IHI_SYSTEM } from './systems.ts';

export type FullIdentifier = Identifier & { system: string; value: string };

export const MAX_PATIENT_IDENTIFIERS = 100;

export const MEDICARE_SYSTEMS = [
  'http://ns.electronichealth.net.au/id/medicare-number',
  'urn:oid:1.2.36.1.5001.1.0.7.1',
  'urn:oid:1.2.36.1.5001.1.0.7',
];
/** A family shares its Medicare card, its health fund membership and its concession cards. */
const SHARED_TYPES = ['MC', 'MB', 'HC', 'PEN', 'SEN'];

export function isIhi({ system }: Identifier): boolean {
  return system === IHI_SYSTEM;
}

export function isFull(identifier: Identifier): identifier is FullIdentifier {
  return identifier.system !== undefined && identifier.value !== undefined;
}

/** Whether an identifier is still in use. An old one may have been given to somebody else. */
export function isCurrent({ use, period }: Identifier): boolean {
  const [, end = Infinity] = (period?.end && timeRange(period.end, 'UTC')) || [];
  return use !== 'old' && end > Date.now();
}

export function normalised<Given extends Identifier>(identifier: Given): Given {
  if (!isFull(identifier)) return identifier;
  const [system, value] = normaliseIdentifier(identifier.system, identifier.value);
  return system === identifier.system && value === identifier.value ? identifier : { ...identifier, system, value };
}

/** Those that have a system and a value, normalised. */
export function fullIdentifiers(identifiers: Identifier[] = []): FullIdentifier[] {
  return identifiers.filter(isFull).map(normalised);
}

export function currentIdentifiers(identifiers?: Identifier[]): FullIdentifier[] {
  return fullIdentifiers(identifiers).filter(isCurrent);
}

/** The element id by which a merge marks an IHI that it made old. A client cannot set it: see `withMergeLinks`. */
function mergeMark(ihi: Identifier): string {
  return `merged-${normalised(ihi).value}`;
}

/** An IHI that did not survive a merge. It is old, but still leads to the survivor. */
export function retired(ihi: Identifier): Identifier {
  return { ...ihi, id: mergeMark(ihi), use: 'old' };
}

export function isRetired(identifier: Identifier): boolean {
  return isIhi(normalised(identifier)) && identifier.use === 'old' && identifier.id === mergeMark(identifier);
}

export function withoutMergeMark(identifier: Identifier): Identifier {
  const { id, ...unmarked } = identifier;
  return id === mergeMark(identifier) ? unmarked : identifier;
}

/** The identifiers that lead to a stored Patient: its current ones, and the IHIs that a merge retired. */
export function activeIdentifiers({ identifier }: Patient): FullIdentifier[] {
  return fullIdentifiers(identifier).filter((each) => isCurrent(each) || isRetired(each));
}

/** Whether an identifier names one person, so that two records with it are about the same one. */
export function namesOnePerson(identifier: FullIdentifier): boolean {
  if (isIhi(identifier)) return true;
  const isSharedType = identifier.type?.coding?.some(({ code }) => SHARED_TYPES.includes(code ?? ''));
  return !MEDICARE_SYSTEMS.includes(identifier.system) && !isSharedType;
}

export function identifierKey(identifier: Identifier): string {
  const { system = '', value = '' } = normalised(identifier);
  return uniqueKeys.patientIdentifier(system, value);
}

/** The unique keys of a patient with these identifiers. */
export function identifierKeys(identifiers: FullIdentifier[]): string[] {
  return [...new Set(identifiers.filter(namesOnePerson).map(identifierKey))];
}

export function distinctIhis(identifiers: FullIdentifier[]): string[] {
  return [...new Set(identifiers.filter(isIhi).map(({ value }) => value))];
}

/** Whether both have an IHI, and none in common. The survivor of a merge can have more than one. */
export function ihisDiffer(one: FullIdentifier[], other: FullIdentifier[]): boolean {
  const [first, second] = [distinctIhis(one), distinctIhis(other)];
  return first.length > 0 && second.length > 0 && !first.some((ihi) => second.includes(ihi));
}
