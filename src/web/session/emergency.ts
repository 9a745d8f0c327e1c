// Only an issuer can declare an emergency, so asking for emergency access means getting another token.
import { config, launchedBy } from '../config.ts';
import { mayHave, type Session, session, sessionOf } from './session.ts';
import { isSignedInBySmart, signInBySmart, signOut } from './sign-in.ts';
import { sessionFromPopup, startLaunch } from './smart-launch.ts';

/** The session that an emergency took the place of, where the page was not left to get it. */
const ordinarySessions = new WeakMap<Session, Session>();

/** Whether the gateway will take this session's token for an emergency. */
export function isInEmergency({ issuer, claimsEmergency, scopes, emergencyReason }: Session): boolean {
  const { emergency } = config;
  if (!emergency) return false;
  if (issuer) return issuer === emergency.issuer && claimsEmergency;
  // An opaque token's claims cannot be read. An issuer that lists no scopes has granted those that it was asked for.
  return emergencyReason !== undefined && (scopes?.includes(emergency.scope) ?? true);
}

export function mayAskForEmergency(user: Session): boolean {
  if (!config.emergency || user.isPersonal || user.isSteward || isInEmergency(user)) return false;
  return mayHave('DocumentReference', 'r') && (config.emergency.hasDevExchange || isSignedInBySmart());
}

async function exchanged({ token }: Session): Promise<Session> {
  const headers = { Authorization: `Bearer ${token}` };
  const response = await fetch('console/dev-emergency-token', { method: 'POST', headers });
  if (!response.ok) throw new Error(await response.text());
  return sessionOf(await response.text());
}

/** A token that was pasted may declare an emergency already, and then only gains its reason. */
export async function startEmergency(user: Session, typed: string): Promise<void> {
  const emergencyReason = typed.trim();
  if (!emergencyReason) throw new Error('Say why you need emergency access.');
  if (isInEmergency(user)) session.value = { ...user, emergencyReason };
  else if (isSignedInBySmart() && !launchedBy) await startLaunch(emergencyReason);
  else {
    const granted = await (isSignedInBySmart() ? sessionFromPopup(emergencyReason) : exchanged(user));
    const started = { ...granted, emergencyReason };
    ordinarySessions.set(started, user);
    if (session.value === user) session.value = started;
  }
}

/** Drops the token at once, and goes back to ordinary access where there is a way to. */
export async function endEmergency(user: Session): Promise<void> {
  session.value = ordinarySessions.get(user);
  if (session.value) return;
  await (isSignedInBySmart() ? signInBySmart() : signOut());
}
