import { createHash } from 'node:crypto';

/** Choices that depend on the seed alone, on every machine. */
export function seeded(seed) {
  let draws = 0;
  const below = (limit) => createHash('sha256').update(`${seed}/${draws++}`).digest().readUInt32BE() % limit;
  return { below, pick: (items) => items[below(items.length)] };
}
