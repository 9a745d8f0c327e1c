/** Why a code was left unchecked. There are few of these, so that they can label a metric. */
export type FailureReason = 'unreachable' | 'timeout' | 'token' | 'unauthorised' | 'bad-answer' | 'unknown-value-set';

/** The `event` of the log entry for a failure. */
export const TERMINOLOGY_FAILURE = 'terminology-failure';

/** Its message is logged, so it never quotes a server's answer, which may repeat a patient's code or a secret. */
export class TerminologyError extends Error {
  readonly reason: FailureReason;

  constructor(reason: FailureReason, message: string) {
    super(message);
    this.reason = reason;
  }
}

/** Sends a POST request and reads the whole answer. `name` says who is asked, for the error. */
export async function post(name: string, url: string, init: RequestInit): Promise<{ status: number; body: string }> {
  try {
    const response = await fetch(url, { ...init, method: 'POST' });
    return { status: response.status, body: await response.text() };
  } catch {
    if (init.signal?.aborted) throw new TerminologyError('timeout', `The ${name} did not answer in time.`);
    throw new TerminologyError('unreachable', `The ${name} could not be reached.`);
  }
}
