// A Consent's actors and a token's claims are both turned into names. A rule applies when they have one in common.
import type { Identifier } from 'fhir/r4';
import { passesCheckDigit } from '../fhir/ihi.ts';
import { purposesCovering } from '../fhir/purposes-of-use.ts';
import { relativeReference } from '../fhir/references.ts';
import { storable } from '../storage/search/parameter.ts';
import type { Recipient } from '../storage/store/query/filter.ts';
import type { Grant } from './grant.ts';

export const TREATMENT = 'TREAT';
export const EMERGENCY_PURPOSES = ['BTG', 'ETREAT', 'ERTREAT'];

/** An HPI-I or an HPI-O: by itself, in groups of digits, or at the end of a URI or an OID. */
const HPI = /(?<!\d)8003[ -]?6[12]\d\d(?:[ -]?\d{4}){2}$/;

const HPI_SYSTEM = /^http:\/\/ns\.electronichealth\.net\.au\/id\/hi\/hpi[io]\/1\.0$/;

function hpiIn(text: string): string | undefined {
  return HPI.exec(text)?.[0].replace(/\D/g, '');
}

function nameOf(text: string): string {
  return hpiIn(text) ?? storable(text);
}

/** Whether it is an HPI-I or an HPI-O with a wrong check digit, or a number in their systems that has neither's form. */
export function isMistypedHpi({ system = '', value = '' }: Identifier): boolean {
  const hpi = hpiIn(value);
  return hpi ? !passesCheckDigit(hpi) : HPI_SYSTEM.test(system) && /^[\d -]+$/.test(value);
}

export function namesOfIdentifier({ system, value }: Identifier): string[] {
  return value ? [nameOf(value), ...(system ? [nameOf(`${system}|${value}`)] : [])] : [];
}

/** A reference to a resource on this gateway. The line break sets it apart from any claim that has the same text. */
export function nameOfReference(reference: string): string {
  return `reference\n${reference}`;
}

/**
 * The purposes whose rules apply to a token: those that it states, and the broader ones that cover them. A token that
 * states no purpose is for treatment, and so is one that states an emergency.
 */
function purposesOf({ purposes }: Grant): string[] {
  const stated = purposes.map((code) => (EMERGENCY_PURPOSES.includes(code) ? TREATMENT : storable(code)));
  return [...new Set((stated.length > 0 ? stated : [TREATMENT]).flatMap(purposesCovering))];
}

/** Who a token's holder is, as far as a Consent can name them. */
export function recipientOf(grant: Grant, baseUrl: string, time = Date.now()): Recipient {
  const { issuer, organization, providerId, fhirUser, subject, clientId } = grant;
  const claimed = [organization, providerId, ...[subject, clientId].map((id) => id && `${issuer}|${id}`)];
  const references = [fhirUser, organization].flatMap((text) => (text ? relativeReference(text, baseUrl) : []));
  const actors = [
    ...claimed.flatMap((text) => (text ? nameOf(text) : [])),
    ...references.filter((text) => /^(Practitioner(Role)?|Organization)\//.test(text)).map(nameOfReference),
  ];
  return { actors: [...new Set(actors)], purposes: purposesOf(grant), time };
}
