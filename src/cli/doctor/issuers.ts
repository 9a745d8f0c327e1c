import { type Issuer, trustedIssuers } from '../../auth/issuers.ts';
import type { Settings } from '../../settings/settings.ts';
import { type ClockReading, readingOf } from './clock.ts';
import { type Finding, fault, ok, reasonOf } from './finding.ts';

const DISCOVERY_FIX =
  'Set AUTH_ISSUER to exactly the "iss" of its tokens, and check that this machine can reach it. ' +
  'If it has no discovery document, set AUTH_JWKS_URL.';
const KEYS_FIX = "Check that this machine can reach that address, or set AUTH_JWKS_URL to the issuer's key set.";

interface CheckedIssuer {
  finding: Finding;
  clock?: ClockReading;
}

function isSigningKey(key: { kty?: string; use?: string } | null): boolean {
  return ['RSA', 'EC', 'OKP'].includes(key?.kty ?? '') && (key?.use ?? 'sig') === 'sig';
}

async function checkIssuer({ settings, audience, discover }: Issuer, timeoutMs: number): Promise<CheckedIssuer> {
  const { AUTH_ISSUER: name, AUTH_JWKS: inline } = settings;
  const expected = `The audience is ${audience}.`;
  if (inline) return { finding: ok(`${name} has its keys in AUTH_JWKS, and was not contacted. ${expected}`) };

  let url = settings.AUTH_JWKS_URL;
  try {
    url ??= (await discover()).jwks_uri;
    const response = await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(timeoutMs) });
    if (response.status !== 200) throw new Error(`The answer was HTTP ${response.status}.`);
    const clock = readingOf(name, response);
    const { keys } = ((await response.json().catch(() => undefined)) ?? {}) as { keys?: unknown };
    if (!Array.isArray(keys) || !keys.some(isSigningKey)) throw new Error('The answer holds no signing key.');
    return { finding: ok(`${name} publishes its signing keys. ${expected}`), clock };
  } catch (error) {
    if (!url) return { finding: fault(`${name}: ${reasonOf(error)}`, DISCOVERY_FIX) };
    return { finding: fault(`${name}: Its keys could not be read from ${url}. ${reasonOf(error)}`, KEYS_FIX) };
  }
}

/** Fetches each issuer's keys as the gateway would for its first token. */
export function checkIssuers(settings: Settings): Promise<CheckedIssuer[]> {
  return Promise.all(
    Array.from(trustedIssuers(settings).values(), (one) => checkIssuer(one, settings.AUTH_TIMEOUT_MS)),
  );
}
