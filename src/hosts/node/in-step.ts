/**
 * Starts the requests that arrive in one turn of the event loop together. They then alternate at each `await`, so one
 * stage runs for them all while its code and tables are in the processor's caches. A lone request waits for nothing.
 */
export function inStep<Args extends unknown[]>(
  handle: (...args: Args) => unknown,
): (...args: Args) => Promise<unknown> {
  let endOfTurn: Promise<void> | undefined;
  return (...args) => {
    endOfTurn ??= new Promise(setImmediate).then(() => {
      endOfTurn = undefined;
    });
    return endOfTurn.then(() => handle(...args));
  };
}
