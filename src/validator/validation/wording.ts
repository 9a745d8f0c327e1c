import { isObject } from './engine/node.ts';

const LONGEST_QUOTE = 100;

/** A value from the input or a profile, short enough for a message. */
export function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(cut(value));
  if (!isObject(value) && !Array.isArray(value)) return String(value);
  if (isObject(value) && Array.isArray(value.coding))
    return value.coding.slice(0, 3).filter(isObject).map(showCoding).join(', ');
  if (isObject(value) && typeof value.code === 'string' && value.value === undefined) return showCoding(value);
  return cut(JSON.stringify(value), 2 * LONGEST_QUOTE);
}

function showCoding({ system, code }: Record<string, unknown>): string {
  const codeText = typeof code === 'string' ? show(code) : 'no code';
  return typeof system === 'string' ? `${codeText} of ${cut(system)}` : `${codeText} with no system`;
}

export function cut(text: string, length = LONGEST_QUOTE): string {
  return text.length > length ? `${text.slice(0, length).replace(/[\ud800-\udbff]$/, '')}…` : text;
}

/** What kind of JSON value was found. */
export function showKind(value: unknown): string {
  if (value === null || value === undefined) return 'null';
  if (typeof value === 'object') return Array.isArray(value) ? 'an array' : 'an object';
  return `the ${typeof value} ${typeof value === 'function' ? '' : show(value)}`;
}

/** "a, b or c", without repeats and cut short when long. */
export function either(choices: string[]): string {
  const names = [...new Set(choices)];
  if (names.length > 12) return `${names.slice(0, 10).join(', ')} or ${names.length - 10} others`;
  return names.length > 1 ? `${names.slice(0, -1).join(', ')} or ${names.at(-1)}` : (names[0] ?? 'nothing');
}
