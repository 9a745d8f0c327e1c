// Every clinic here is invented.
import type { Identifier, Patient } from 'fhir/r4';
import { IHI_SYSTEM } from '../fhir/systems.ts';
import type { Clinic } from './summary.ts';

export const PRACTICE: Clinic = { name: 'Example Creek Family Practice', hpio: '8003629999000017', doctor: 'Example' };
export const HOSPITAL: Clinic = { name: 'Sample Bay Hospital', hpio: '8003629999000025', doctor: 'Specimen' };
export const AFTER_HOURS: Clinic = { name: 'Demo Street After Hours', hpio: '8003629999000033', doctor: 'Placeholder' };

export function typed(code: string, text: string): Identifier['type'] {
  return { coding: [{ system: 'http://terminology.hl7.org/CodeSystem/v2-0203', code }], text };
}

export function ihi(value: string): Identifier {
  return { type: typed('NI', 'IHI'), system: IHI_SYSTEM, value };
}

export function person(
  given: string,
  gender: Patient['gender'],
  birthDate: string,
  ...identifier: Identifier[]
): Patient {
  return { resourceType: 'Patient', identifier, name: [{ family: 'Synthetic', given: [given] }], gender, birthDate };
}
