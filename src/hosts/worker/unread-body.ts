const PATIENCE_MS = 1000;

async function readToEnd(reader: ReadableStreamDefaultReader<Uint8Array>, maxBytes: number): Promise<void> {
  for (let left = maxBytes; left >= 0; ) {
    const { done, value } = await reader.read();
    if (done) return;
    left -= value.length;
  }
}

/**
 * workerd drops a connection, without saying so, once it has answered a request whose body was not read to its end.
 * The client's next request on it then fails. So what an early refusal left is read and thrown away, within limits.
 */
export async function discardUnreadBody({ body }: Request, maxBytes: number): Promise<void> {
  if (!body || body.locked) return;
  let timer: ReturnType<typeof setTimeout> | undefined;
  const outOfTime = new Promise((resolve) => {
    timer = setTimeout(resolve, PATIENCE_MS);
  });
  await Promise.race([readToEnd(body.getReader(), maxBytes).catch(() => {}), outOfTime]);
  clearTimeout(timer);
}
