import { copyWrittenNumbers } from './json/numbers.ts';

/** Returns undefined for an absent value, and for an object or array that ends up empty. */
function compacted(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    const items = value.map(compacted);
    const kept = items.includes(undefined) ? items.filter((item) => item !== undefined) : items;
    return kept.length > 0 ? kept : undefined;
  }
  let copy: Record<string, unknown> | undefined;
  for (const key in value) {
    const member = compacted((value as Record<string, unknown>)[key]);
    if (member === undefined) continue;
    copy ??= {};
    copy[key] = member;
  }
  if (copy) copyWrittenNumbers(value, copy);
  return copy;
}

/** A deep copy of valid FHIR without absent values and the objects and lists that they leave empty, which FHIR forbids. */
export function compact<Value extends object>(value: Value): Value {
  return (compacted(value) ?? {}) as Value;
}
