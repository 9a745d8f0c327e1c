// Most of an AuditEvent, and half of a DocumentReference, is the same in every row. The database holds a two-character
// code for each such phrase. Unlike compression, this leaves ids and identifiers as text that SQL can find.
import { PHRASES } from './phrases.ts';

/** JSON escapes every control character, so this one is never in the text already. */
const MARK = '\x1f';
/** The character after the quotation mark, so that no code can be taken for JSON's syntax. */
const FIRST_CODE = 35;

const CODES = new Map(PHRASES.map((phrase, place) => [phrase, MARK + String.fromCharCode(FIRST_CODE + place)]));
const ANY_CODE = new RegExp(`${MARK}.`, 'g');
const ANY_PHRASE = new RegExp(
  PHRASES.toSorted((one, other) => other.length - one.length)
    .map((phrase) => phrase.replace(/[.*+?^${}()|[\]\\]/g, '\\$&'))
    .join('|'),
  'g',
);

/** An AuditEvent has a search twice: as text, and in base64. Only the text is stored, followed by a code of its own. */
const SAME_QUERY = `${MARK}!`;
const QUERY_TWICE = /"description":"([ !#-[\]-~]*)","query":"([^"]*)"/g;
const QUERY_ONCE = new RegExp(`"description":"([^"]*)"${SAME_QUERY}`, 'g');

/** The columns whose JSON is abbreviated, in whichever table has them. */
const ABBREVIATED_COLUMNS = ['body', 'facts', 'content'];

export function abbreviate(json: string): string {
  return json
    .replace(QUERY_TWICE, (both, text, base64) =>
      btoa(text) === base64 ? `"description":"${text}"${SAME_QUERY}` : both,
    )
    .replace(ANY_PHRASE, (phrase) => CODES.get(phrase) ?? phrase);
}

/** Text with no codes, as format 1 stored it, is given back as it is. */
export function expand(stored: string): string {
  return stored
    .replace(ANY_CODE, (code) => PHRASES[code.charCodeAt(1) - FIRST_CODE] ?? code)
    .replace(QUERY_ONCE, (_, text) => `"description":"${text}","query":"${btoa(text)}"`);
}

export function isAbbreviated(column: string): boolean {
  return ABBREVIATED_COLUMNS.includes(column);
}

/** Expands the rows that a query gave, in place. */
export function expandRows<Row>(rows: Row[]): Row[] {
  for (const row of rows as Record<string, unknown>[]) {
    for (const column of ABBREVIATED_COLUMNS) if (typeof row[column] === 'string') row[column] = expand(row[column]);
  }
  return rows;
}
