import { createHash } from 'node:crypto';

/** A run of choices that depends only on the seed and on who makes them. */
export function chanceFor(seed, chooser) {
  let drawn = 0;
  const fraction = () => createHash('sha256').update(`${seed} ${chooser} ${drawn++}`).digest().readUInt32BE() / 2 ** 32;
  const below = (limit) => Math.floor(fraction() * limit);
  return { fraction, below, oneOf: (items) => items[below(items.length)] };
}
