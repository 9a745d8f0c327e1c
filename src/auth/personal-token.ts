import type { JWTPayload } from 'jose';

/** Whether a token seems to be a patient's or a carer's. It decides what they are offered, and not what they may do. */
export function isPersonalToken({ scope, scp, fhirUser }: JWTPayload): boolean {
  const scopes = [scope ?? scp].flat().join(' ');
  return /(^| )patient/.test(scopes) || /(^|\/)(Patient|RelatedPerson)\//.test(String(fhirUser));
}
