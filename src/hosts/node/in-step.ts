let endOfTurn: Promise<void> | undefined;

/**
 * Resumes, all together, the requests that wait here in one turn of the event loop. They then alternate at each `await`,
 * so one stage runs for them all while its code and tables are in the processor's caches. A lone request waits for nothing.
 */
export function inStep(): Promise<void> {
  endOfTurn ??= new Promise(setImmediate).then(() => {
    endOfTurn = undefined;
  });
  return endOfTurn;
}
