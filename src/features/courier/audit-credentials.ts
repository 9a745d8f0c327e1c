import { type AccessToken, requestWithSecret, type SecretClient, TokenKeeper } from '../../common/access-token.ts';
import type { Settings } from '../../settings/settings.ts';
import type { Failure, Message } from '../outbox/post.ts';

/** Its message is logged, so it never quotes the token endpoint's answer. */
class NoToken extends Error {}

async function requestToken(client: SecretClient, timeoutMs: number): Promise<AccessToken> {
  const signal = AbortSignal.timeout(timeoutMs);
  const { token, status } = await requestWithSecret(client, async (init) => {
    const response = await fetch(client.tokenUrl, { ...init, signal });
    return { status: response.status, body: await response.text() };
  }).catch(() => {
    throw new NoToken(`The token endpoint ${signal.aborted ? 'did not answer in time' : 'could not be reached'}.`);
  });
  if (!token) throw new NoToken(`The token endpoint gave no access token (HTTP ${status}).`);
  return token;
}

/** Signs the gateway in to its audit repository, and keeps the token until it expires or is refused. */
export class AuditCredentials {
  readonly #settings: Settings;
  readonly #tokens = new TokenKeeper();

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** Makes one request for each item, all at once, and gives each one's failure. With no token, all of them fail. */
  async requestEach<Item>(
    items: Item[],
    request: (item: Item, headers: Message['headers']) => Promise<Failure | undefined>,
  ): Promise<(Failure | undefined)[]> {
    try {
      const token = await this.#token();
      const headers: Message['headers'] = token ? [['Authorization', `Bearer ${token}`]] : [];
      const failures = await Promise.all(items.map((item) => request(item, headers)));
      if (failures.some((failure) => failure?.isChallenge || failure?.status === 403)) this.#tokens.discard(token);
      return failures;
    } catch (error) {
      if (!(error instanceof NoToken)) throw error;
      return items.map(() => ({ reason: error.message, isChallenge: true }));
    }
  }

  async #token(): Promise<string | undefined> {
    const {
      AUDIT_REPOSITORY_TOKEN_URL: tokenUrl,
      AUDIT_REPOSITORY_CLIENT_ID: id,
      AUDIT_REPOSITORY_CLIENT_SECRET: secret,
      AUDIT_REPOSITORY_SCOPE: scope,
      AUDIT_REPOSITORY_TOKEN: fixed,
      NOTIFY_TIMEOUT_MS: timeoutMs,
    } = this.#settings;
    if (!tokenUrl || !id || !secret) return fixed;
    return this.#tokens.current(() => requestToken({ tokenUrl, id, secret, scope }, timeoutMs));
  }
}
