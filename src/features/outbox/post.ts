export interface Message {
  url: string;
  headers: [name: string, value: string][];
  mediaType: string;
  body: string;
  timeoutMs: number;
}

/**
 * Sends a message, and gives the reason if it was not accepted. The reason holds nothing that the receiver wrote, so it
 * is safe to log. A redirect is a failure, because it could lead anywhere.
 */
export async function post({ url, headers, mediaType, body, timeoutMs }: Message): Promise<string | undefined> {
  const signal = AbortSignal.timeout(timeoutMs);
  try {
    const response = await fetch(url, {
      method: 'POST',
      headers: [...headers, ['Content-Type', mediaType]],
      body,
      redirect: 'manual',
      signal,
    });
    await response.body?.cancel().catch(() => {});
    return response.ok ? undefined : `The endpoint answered ${response.status}.`;
  } catch {
    return signal.aborted
      ? `The endpoint did not answer within ${timeoutMs} ms.`
      : 'The endpoint could not be reached.';
  }
}
