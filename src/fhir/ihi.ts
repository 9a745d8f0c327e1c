import { IHI_SYSTEM, URI_SYSTEM } from './systems.ts';

/** The IHI's OID. CDA writes the number as the next arc. */
export const IHI_OID = '1.2.36.1.2001.1003.0';

const IHI_AS_SYSTEM = `urn:oid:${IHI_OID}`;
const IHI_AS_ARC = `${IHI_AS_SYSTEM}.800360`;

/**
 * The one spelling of an identifier that is matched, indexed and searched for. An IHI may be sent under its OID, as
 * an arc of that OID, or in groups of digits. Any other identifier is left as it is.
 */
export function normaliseIdentifier(system: string, value: string): [system: string, value: string] {
  if (system === IHI_SYSTEM || system === IHI_AS_SYSTEM) return [IHI_SYSTEM, value.replace(/[\s-]/g, '')];
  if (system === URI_SYSTEM && value.startsWith(IHI_AS_ARC)) return [IHI_SYSTEM, value.slice(IHI_AS_SYSTEM.length + 1)];
  return [system, value];
}

/** Whether the 16 digits of an IHI, an HPI-I or an HPI-O end in their Luhn check digit. */
export function passesCheckDigit(value: string): boolean {
  const doubled = (digit: number): number => (digit < 5 ? digit * 2 : digit * 2 - 9);
  const digits = Array.from(value, (digit, index) => (index % 2 === 0 ? doubled(Number(digit)) : Number(digit)));
  return digits.reduce((sum, digit) => sum + digit) % 10 === 0;
}

/** Whether a normalised value has an IHI's prefix, length and check digit. */
export function isValidIhi(value: string): boolean {
  return /^800360\d{10}$/.test(value) && passesCheckDigit(value);
}

export const INVALID_IHI = 'is not a valid IHI: it must have 16 digits, begin 800360 and pass its check digit';
