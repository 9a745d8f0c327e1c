import { decodeJwt, type JWTPayload } from 'jose';
import { claimedEmergency } from '../../auth/claimed-purposes.ts';
import { isPersonalToken } from '../../auth/personal-token.ts';
import { Store } from '../ui/store.ts';

/** Who is signed in. It decides only what the console offers: the gateway decides what is allowed. */
export interface Session {
  token: string;
  idToken?: string;
  userName?: string;
  /** Absent when the token keeps its scopes in a claim that the console does not know. */
  scopes?: string[];
  /** The patient that a token with `patient/` scopes is bound to. */
  patientId?: string;
  /** Whether the user is a patient or a carer. */
  isPersonal: boolean;
  isSteward: boolean;
  /** Absent for an opaque token. */
  issuer?: string;
  expires?: Date;
  claimsEmergency: boolean;
  /** What the user gave as their reason for emergency access. It goes with every request. */
  emergencyReason?: string;
}

/** The token is kept in memory only. */
export const session = new Store<Session | undefined>(undefined);

function claimsOf(token: string): JWTPayload {
  try {
    return decodeJwt(token);
  } catch {
    return {};
  }
}

function textOf(claim: unknown): string | undefined {
  return typeof claim === 'string' ? claim : undefined;
}

/** `context` is the rest of the issuer's token response, where SMART puts the scope and the patient. */
export function sessionOf(token: string, context: Record<string, unknown> = {}): Session {
  const claims = { ...context, ...claimsOf(token) } as JWTPayload;
  const granted = claims.scope ?? claims.scp;
  const scopes = granted === undefined ? undefined : [granted].flat().join(' ').split(' ');
  const isBound = scopes?.some((scope) => scope.startsWith('patient')) ?? false;
  const ownId = /Patient\/([^/]+)$/.exec(textOf(claims.fhirUser) ?? '')?.[1];
  return {
    token,
    idToken: textOf(context.id_token),
    userName: textOf(claims.name ?? claims.preferred_username ?? claims.sub),
    scopes,
    patientId: isBound ? (ownId ?? textOf(claims.patient)?.replace('Patient/', '')) : undefined,
    isPersonal: isPersonalToken(claims),
    isSteward: !isBound && (scopes?.includes('__steward') ?? false),
    issuer: claims.iss,
    expires: claims.exp ? new Date(claims.exp * 1000) : undefined,
    claimsEmergency: claimedEmergency(claims) !== undefined,
  };
}

const SCOPE = /^(?:patient|user|system)\/(\w+|\*)\.(\w+|\*)/;
const VERSION_1: Record<string, string> = { read: 'rs', write: 'cud', '*': 'cruds' };

/** False only when the token plainly lacks the permission, so that the console hides nothing that might work. */
export function mayHave(type: string, permission: 'c' | 'r' | 'u' | 's'): boolean {
  const scopes = session.value?.scopes?.map((scope) => SCOPE.exec(scope)).filter((match) => match !== null) ?? [];
  if (scopes.length === 0) return true;
  return scopes.some(
    ([, granted, letters = '']) =>
      (granted === type || granted === '*') && (VERSION_1[letters] ?? letters).includes(permission),
  );
}

export function mayShare(): boolean {
  return session.value?.scopes?.includes('__share') ?? true;
}
