/** Aborts on SIGTERM or Ctrl-C. The handlers stay: under `npm start`, one Ctrl-C arrives from the terminal and from npm. */
export function stopSignal(): AbortSignal {
  const stopping = new AbortController();
  for (const name of ['SIGTERM', 'SIGINT']) process.on(name, () => stopping.abort());
  return stopping.signal;
}
