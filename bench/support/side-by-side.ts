import { median } from './load.ts';

/** The median milliseconds of each side. They take turns, so noise falls on all alike, after half as many warm-up turns. */
export function sideBySide(sides, rounds) {
  const times = Object.fromEntries(Object.keys(sides).map((name) => [name, []]));
  for (let round = -rounds / 2; round < rounds; round++) {
    for (const [name, run] of Object.entries(sides)) {
      const started = performance.now();
      run();
      if (round >= 0) times[name].push(performance.now() - started);
    }
  }
  return Object.fromEntries(Object.entries(times).map(([name, each]) => [name, median(each)]));
}
