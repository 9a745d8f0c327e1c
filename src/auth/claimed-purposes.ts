import type { JWTPayload } from 'jose';
import { claimAt, member, printable } from './claim-values.ts';
import type { Grant } from './grant.ts';

const EMERGENCIES = ['BTG', 'ETREAT'] as const;
const ACT_REASON = ['http://terminology.hl7.org/CodeSystem/v3-ActReason', 'urn:oid:2.16.840.1.113883.5.8'];

/** IUA's JWT extension gives the purposes as Codings. Issuers also send one Coding, or bare codes. */
export function claimedPurposes(claims: JWTPayload): string[] {
  const codes = [claimAt(claims, 'extensions.ihe_iua.purpose_of_use')].flat().map((purpose) => {
    if (typeof purpose === 'string') return purpose;
    return ACT_REASON.includes(member(purpose, 'system') as string) ? member(purpose, 'code') : undefined;
  });
  return codes.flatMap((code) => printable(code) ?? []);
}

/** A client chooses the scopes that it asks for, so only the issuer's own claim declares an emergency. */
export function claimedEmergency(claims: JWTPayload): Grant['emergency'] {
  const claimed = claimedPurposes(claims);
  return EMERGENCIES.find((code) => claimed.includes(code));
}
