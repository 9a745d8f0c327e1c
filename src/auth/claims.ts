import type { JWTPayload } from 'jose';
import type { IssuerSettings } from '../settings/auth.ts';
import { claimAt, printable } from './claim-values.ts';
import { claimedEmergency, claimedPurposes } from './claimed-purposes.ts';
import { tokenInvalid } from './errors.ts';
import type { Grant } from './grant.ts';
import { parseScopes } from './scopes.ts';
import { limitsOf } from './token-limits.ts';

const PATIENT_ID = /^(?:Patient\/)?([A-Za-z0-9.-]{1,64})$/;
const IHI = /^(?:http:\/\/ns\.electronichealth\.net\.au\/id\/hi\/ihi\/1\.0\|)?(\d{16})$/;
const PURPOSE_SCOPE = /^PurposeOfUse\.(\S+)$/;

/** Reads the claims of a token whose signature, issuer, audience and expiry have been checked. */
export function grantOf(claims: JWTPayload, issuer: IssuerSettings): Grant {
  const scopeClaims = issuer.AUTH_SCOPE_CLAIM?.split(',').map((name) => claimAt(claims, name.trim()));
  const scopeNames = namesIn(scopeClaims ?? [claims.scope ?? claims.scp]);
  const claimed = claimedPurposes(claims);
  const scoped = scopeNames.flatMap((name) => PURPOSE_SCOPE.exec(name)?.[1] ?? []);
  return {
    issuer: issuer.AUTH_ISSUER,
    subject: identity(claims.sub),
    // RFC 9068, then OpenID Connect, Okta and Entra's first token version.
    clientId: identity(claims.client_id ?? claims.azp ?? claims.cid ?? claims.appid),
    organization: identity(claimAt(claims, issuer.AUTH_ORGANIZATION_CLAIM), 'organisation'),
    providerId: printable(claimAt(claims, 'extensions.ihe_iua.national_provider_identifier')),
    userName: printable(claimAt(claims, 'extensions.ihe_iua.subject_name') ?? claims.name ?? claims.preferred_username),
    tokenId: printable(claims.jti),
    fhirUser: identity(claims.fhirUser),
    patient: patientOf(claimAt(claims, issuer.AUTH_PATIENT_CLAIM), issuer.AUTH_PATIENT_CLAIM_TYPE),
    ...parseScopes(scopeNames, { slash: issuer.AUTH_SCOPE_SLASH, wildcard: issuer.AUTH_SCOPE_WILDCARD }),
    purposes: [...new Set([...claimed, ...scoped])],
    // A limit holds even in a claim that the operator has not chosen to grant scopes.
    limits: limitsOf(claimAt(claims, 'extensions.ihe_pcf'), [...scopeNames, ...namesIn([claims.scope, claims.scp])]),
    emergency: issuer.AUTH_EMERGENCY_ACCESS ? claimedEmergency(claims) : undefined,
  };
}

/** The names in claims that each hold an array, or text with spaces between the names. */
function namesIn(claims: unknown[]): string[] {
  return claims.flat().flatMap((item) => (typeof item === 'string' ? (item.match(/[^ ]+/g) ?? []) : []));
}

/**
 * Reads a claim that identifies the caller. An unusable value fails the token: ignoring it would let the caller act
 * anonymously, or be taken for the patient.
 */
function identity(claim: unknown, what = 'user or client'): string | undefined {
  if (claim === undefined || claim === null || claim === '') return undefined;
  const text = printable(claim);
  if (text === undefined) throw tokenInvalid(`The ${what} of the token is not printable text of up to 512 characters.`);
  return text;
}

function patientOf(claim: unknown, type: IssuerSettings['AUTH_PATIENT_CLAIM_TYPE']): Grant['patient'] {
  const [, value] = (type === 'ihi' ? IHI : PATIENT_ID).exec(printable(claim) ?? '') ?? [];
  if (value === undefined) return undefined;
  return type === 'ihi' ? { ihi: value } : { id: value };
}
