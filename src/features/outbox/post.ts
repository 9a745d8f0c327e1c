export interface Message {
  url: string;
  headers: [name: string, value: string][];
  mediaType: string;
  body: string;
  timeoutMs: number;
}

/** Why a request was not accepted. It holds nothing that the receiver wrote but its status, so it is safe to log. */
export interface Failure {
  reason: string;
  /** Absent if there was no answer. */
  status?: number;
  /** Whether the receiver asked for other credentials, which OAuth lets it do with a 400 too. */
  isChallenge?: boolean;
}

/** Makes a request, and says why if it was not accepted. A redirect is a failure, because it could lead anywhere. */
export async function attempt(url: string, init: RequestInit, timeoutMs: number): Promise<Failure | undefined> {
  const signal = AbortSignal.timeout(timeoutMs);
  try {
    const { ok, status, headers, body } = await fetch(url, { ...init, redirect: 'manual', signal });
    await body?.cancel().catch(() => {});
    if (ok) return undefined;
    const isChallenge = status === 401 || (status === 400 && headers.has('WWW-Authenticate'));
    return { reason: `The endpoint answered ${status}.`, status, isChallenge };
  } catch {
    return {
      reason: signal.aborted
        ? `The endpoint did not answer within ${timeoutMs} ms.`
        : 'The endpoint could not be reached.',
    };
  }
}

export function post({ url, headers, mediaType, body, timeoutMs }: Message): Promise<Failure | undefined> {
  return attempt(url, { method: 'POST', headers: [...headers, ['Content-Type', mediaType]], body }, timeoutMs);
}
