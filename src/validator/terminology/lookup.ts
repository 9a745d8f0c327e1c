import { LRUCache } from 'lru-cache';
import { type SecretClient, TokenKeeper } from '../../common/access-token.ts';
import type { Log } from '../../common/logging.ts';
import { requestAccessToken } from './access-token.ts';
import { type FailureReason, TERMINOLOGY_FAILURE, TerminologyError } from './failure.ts';
import { type Code, type Verdict, validateCode } from './validate-code.ts';

export interface TerminologyServer {
  /** Its FHIR base URL. */
  url: string;
  /** The time limit for all the requests about one resource together. */
  timeoutMs?: number;
  /** For a server that needs an access token. */
  client?: SecretClient;
}

export interface Question {
  valueSet: string;
  code: Code;
}

export type Lookup = (questions: Question[]) => Promise<(question: Question) => Verdict>;

export const DEFAULT_TIMEOUT_MS = 3000;
/** Workers allow a request six connections at once. */
const CONNECTIONS = 6;
const MAX_NEW_QUESTIONS = 200;
const CACHE_SIZE = 10_000;
const CACHE_MS = 60 * 60 * 1000;
/** After a failure no request is sent for this long, so that each publish does not wait for the timeout again. */
const REST_MS = 30_000;

/** Caches verdicts but not pending requests, because on Workers a promise shared between requests can hang. */
export function createLookup({ url, timeoutMs = DEFAULT_TIMEOUT_MS, client }: TerminologyServer, log?: Log): Lookup {
  const cache = new LRUCache<string, Verdict>({
    max: CACHE_SIZE,
    ttl: CACHE_MS,
    // Reads the clock on each use. By default the cache sets a timer, which on Workers ends with its request.
    ttlResolution: 0,
    perf: { now: () => Date.now() },
  });
  let restUntil = 0;
  const tokens = new TokenKeeper();

  /** Puts the verdicts in the cache. Each connection stops at its first failure, and one failure is returned. */
  async function send(questions: [string, Question][], signal: AbortSignal): Promise<TerminologyError | undefined> {
    const queue = questions.values();
    async function work(accessToken: string | undefined): Promise<void> {
      for (const [key, { valueSet, code }] of queue)
        cache.set(key, await validateCode(url, valueSet, code, signal, accessToken));
    }
    let token: string | undefined;
    try {
      token = client && (await tokens.current(() => requestAccessToken(client, signal)));
      const results = await Promise.allSettled(Array.from({ length: CONNECTIONS }, () => work(token)));
      for (const result of results) if (result.status === 'rejected') throw result.reason;
      return undefined;
    } catch (error) {
      if (!(error instanceof TerminologyError))
        return new TerminologyError('bad-answer', 'The answer could not be read.');
      if (error.reason === 'unauthorised') tokens.discard(token);
      return error;
    }
  }

  async function ask(questions: [string, Question][]): Promise<void> {
    const signal = AbortSignal.timeout(timeoutMs);
    const unanswered = (): [string, Question][] => questions.filter(([key]) => !cache.has(key));
    const hadToken = tokens.held !== undefined;
    let failure = await send(questions, signal);
    // A server may revoke a token before it expires.
    if (failure?.reason === 'unauthorised' && hadToken) failure = await send(unanswered(), signal);
    if (unanswered().length === questions.length) restUntil = Date.now() + REST_MS;

    if (failure) report(failure.reason, failure.message);
    const lacking = questions.filter(([key]) => cache.get(key) === 'unknown').map(([, { valueSet }]) => valueSet);
    for (const valueSet of new Set(lacking)) {
      report('unknown-value-set', `The terminology server cannot check codes against ${valueSet}.`);
    }
  }

  function report(reason: FailureReason, message: string): void {
    log?.({ level: reason === 'unknown-value-set' ? 'warning' : 'error', event: TERMINOLOGY_FAILURE, reason, message });
  }

  return async (questions) => {
    const distinct = new Map(questions.map((question) => [keyOf(question), question]));
    const open = [...distinct].filter(([key]) => cache.get(key) === undefined);
    if (open.length > 0 && Date.now() >= restUntil) await ask(open.slice(0, MAX_NEW_QUESTIONS));
    return (question) => cache.get(keyOf(question)) ?? 'unknown';
  };
}

function keyOf({ valueSet, code }: Question): string {
  return JSON.stringify([valueSet, code.system, code.version, code.code]);
}
