import { createLocalJWKSet, type JWTPayload, jwtVerify } from 'jose';
import { claimAt } from './claim-values.ts';
import type { DevIssuer } from './dev-issuer.ts';
import { isPersonalToken } from './personal-token.ts';

const LIFETIME_SECONDS = 60 * 60;
const BREAK_THE_GLASS = { system: 'http://terminology.hl7.org/CodeSystem/v3-ActReason', code: 'BTG' };

/**
 * Exchanges one of the development issuer's tokens for one that declares an emergency. It gives nothing for a patient's
 * or a carer's token, or for one that the issuer did not sign.
 */
export async function devEmergencyToken(issuer: DevIssuer, token: string): Promise<string | undefined> {
  const keys = createLocalJWKSet(JSON.parse(issuer.settings.AUTH_JWKS));
  const verified = await jwtVerify(token, keys).catch(() => undefined);
  if (!verified || isPersonalToken(verified.payload)) return undefined;

  const { jti: _id, iat: _issued, ...claims } = verified.payload;
  const iua = { ...(claimAt(claims, 'extensions.ihe_iua') as JWTPayload), purpose_of_use: [BREAK_THE_GLASS] };
  const extensions = { ...(claims.extensions as JWTPayload), ihe_iua: iua };
  const exp = Math.floor(Date.now() / 1000) + LIFETIME_SECONDS;
  return issuer.mint({ ...claims, extensions, exp }, String(claims.aud));
}
