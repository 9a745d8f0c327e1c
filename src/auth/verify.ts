import { decodeJwt, decodeProtectedHeader, errors, type JWSHeaderParameters, jwtVerify } from 'jose';
import { OperationOutcomeError } from '../fhir/outcome.ts';
import { withoutEmptyClaims } from './claim-values.ts';
import { grantOf } from './claims.ts';
import { tokenInvalid } from './errors.ts';
import type { Grant } from './grant.ts';
import type { Issuer } from './issuers.ts';
import { checkAudience, checkIsAccessToken } from './token-use.ts';

const ASYMMETRIC_ALGORITHMS = 'RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519'.split(' ');

export interface VerifiedToken {
  grant: Grant;
  /** Whether the grant may be used again without verifying the token afresh. */
  isStillValid(): Promise<boolean>;
}

export async function verifyToken(
  token: string,
  issuers: ReadonlyMap<string, Issuer>,
  clockTolerance: number,
): Promise<VerifiedToken> {
  const unverified = readUnverified(token);
  if (!unverified) throw tokenInvalid('The token is not a signed JWT.');
  const { header, iss } = unverified;
  const issuer = iss === undefined ? undefined : issuers.get(iss);
  if (!issuer) throw tokenInvalid('The issuer of the token (iss) is not one that this server trusts.');
  if (!ASYMMETRIC_ALGORITHMS.includes(header.alg ?? '')) {
    throw tokenInvalid('The token is not signed with an asymmetric algorithm.');
  }

  const checks = { requiredClaims: ['exp'], clockTolerance };
  for (const key of await issuer.keysFor(header)) {
    try {
      const { payload } = await jwtVerify<{ exp: number }>(token, key, checks);
      const claims = withoutEmptyClaims(payload);
      checkAudience(claims, issuer);
      checkIsAccessToken(claims, header.typ);
      const expires = (payload.exp + clockTolerance) * 1000;
      return {
        grant: grantOf(claims, issuer.settings),
        isStillValid: async () => Date.now() < expires && (await issuer.keysFor(header)).includes(key),
      };
    } catch (error) {
      if (!(error instanceof errors.JWSSignatureVerificationFailed)) throw explain(error);
    }
  }
  throw tokenInvalid('The signature of the token matches no key of its issuer.');
}

export function isJwt(token: string): boolean {
  return readUnverified(token) !== undefined;
}

function readUnverified(token: string): { header: JWSHeaderParameters; iss?: string } | undefined {
  try {
    return { header: decodeProtectedHeader(token), iss: decodeJwt(token).iss };
  } catch {
    return undefined;
  }
}

function explain(error: unknown): OperationOutcomeError {
  if (error instanceof OperationOutcomeError) return error;
  if (error instanceof errors.JWTExpired) return tokenInvalid('The token has expired.', 'expired');
  if (!(error instanceof errors.JWTClaimValidationFailed)) {
    return tokenInvalid('The token is malformed, or its key is too weak.');
  }
  if (error.reason !== 'check_failed') return tokenInvalid(`The token has no usable ${error.claim} claim.`);
  return tokenInvalid('The token is not valid yet (nbf).');
}
