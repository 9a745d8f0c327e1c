/**
 * In FHIR 2.50 and 2.5 differ in precision. Numbers stay JavaScript numbers, and a written form that `String` would
 * not give back is kept on the parent under this key, which survives `{ ...spread }` and is invisible to JSON.
 */
const WRITTEN = Symbol.for('mhd-gateway.writtenNumbers');

type Key = string | number;
type Parent = Record<Key, unknown> & { [WRITTEN]?: Map<string, string> };

/** The number at `parent[key]` as its author wrote it. A number changed since then is given in its usual form. */
export function writtenNumber(parent: object, key: Key): string {
  const value = (parent as Parent)[key];
  const written = (parent as Parent)[WRITTEN]?.get(String(key));
  return written !== undefined && Object.is(Number(written), value) ? written : String(value);
}

export function keepWrittenNumber(parent: object, key: Key, written: string): void {
  if (isUsualForm(written)) return;
  const holder = parent as Parent;
  holder[WRITTEN] ??= new Map();
  holder[WRITTEN].set(String(key), written);
}

export function hasWrittenNumbers(parent: object): boolean {
  return (parent as Parent)[WRITTEN] !== undefined;
}

export function isUsualForm(written: string): boolean {
  return String(Number(written)) === written;
}

export function copyWrittenNumbers(from: object, to: object): void {
  const written = (from as Parent)[WRITTEN];
  if (written) (to as Parent)[WRITTEN] = new Map(written);
}
