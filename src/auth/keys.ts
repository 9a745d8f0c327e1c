import { createLocalJWKSet, createRemoteJWKSet, errors, type JWSHeaderParameters, type RemoteJWKSet } from 'jose';
import type { AuthSettings, IssuerSettings } from '../settings/auth.ts';
import type { Discover } from './discovery.ts';
import { issuerUnavailable } from './errors.ts';

/** The issuer's keys that could have signed a token with this header. Throws a 503 when they cannot be fetched. */
export type KeySource = (header: JWSHeaderParameters) => Promise<CryptoKey[]>;

/** Tokens that name unknown keys cause at most one fetch in this time. */
const REFETCH_COOLDOWN_MS = 1000;

export function createKeySource(issuer: IssuerSettings, settings: AuthSettings, discover: Discover): KeySource {
  if (issuer.AUTH_JWKS) {
    const inline = createLocalJWKSet(issuer.AUTH_JWKS);
    return (header) => candidates(inline(header));
  }

  let remote: { url: string; keys: RemoteJWKSet } | undefined;
  return async (header) => {
    const url = issuer.AUTH_JWKS_URL ?? (await discover()).jwks_uri;
    if (remote?.url !== url) remote = { url, keys: remoteKeys(url, settings) };

    const { keys } = remote;
    const mayBeStale = keys.coolingDown;
    const found = await candidates(keys(header));
    if (found.length > 0 || !mayBeStale) return found;
    // The key may be newer than the last fetch. Wait until another fetch is allowed, so that a valid token is not
    // refused.
    await new Promise((resolve) => setTimeout(resolve, REFETCH_COOLDOWN_MS + 10));
    return candidates(keys(header));
  };
}

function remoteKeys(url: string, settings: AuthSettings): RemoteJWKSet {
  return createRemoteJWKSet(new URL(url), {
    timeoutDuration: settings.AUTH_TIMEOUT_MS,
    cacheMaxAge: settings.AUTH_KEYS_MAX_AGE_SECONDS * 1000,
    cooldownDuration: REFETCH_COOLDOWN_MS,
  });
}

async function candidates(lookUp: Promise<CryptoKey>): Promise<CryptoKey[]> {
  try {
    return [await lookUp];
  } catch (error) {
    if (error instanceof errors.JWKSNoMatchingKey) return [];
    if (error instanceof errors.JWKSTimeout)
      throw issuerUnavailable('The keys of the token issuer did not arrive in time.');
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) {
      throw issuerUnavailable('The keys of the token issuer could not be fetched or read.');
    }
    // A token need not name its key, and an issuer has several during a rotation.
    const keys: CryptoKey[] = [];
    for await (const key of error) keys.push(key);
    return keys;
  }
}
