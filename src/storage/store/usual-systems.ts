// A token's search value is `code|system`, and most of its length is a system that nearly every resource uses. The
// database holds `code|%0` instead. No token is spelt like that already, because a token escapes each of its % signs.
import type { SearchValues } from './records.ts';

const URI = 'urn:ietf:rfc:3986';
const LOINC = 'http://loinc.org';

/**
 * Each of these parameters is a token for every type that has it. A system's place in its list is stored, so none may
 * be changed, moved or removed.
 */
export const USUAL_SYSTEMS: ReadonlyMap<string, readonly string[]> = new Map([
  ['identifier', [URI]],
  ['bundle-identifier', [URI]],
  ['status', ['http://hl7.org/fhir/document-reference-status', 'http://hl7.org/fhir/list-status']],
  ['type', [LOINC]],
  ['category', [LOINC]],
  ['format', [URI]],
  ['contenttype', ['urn:ietf:bcp:13']],
  // Not confidentiality: one search can test that a hundred times, and two spellings would make it too large for D1.
  ['security-label', ['http://terminology.hl7.org/CodeSystem/v3-ActReason']],
  ['code', ['https://profiles.ihe.net/ITI/MHD/CodeSystem/MHDlistTypes']],
  ['subtype', ['urn:ihe:event-type-code', 'http://hl7.org/fhir/restful-interaction']],
  ['outcome', ['http://hl7.org/fhir/audit-event-outcome']],
]);

function shortened(token: string, systems: readonly string[]): string {
  const start = token.indexOf('|') + 1;
  const place = start > 0 ? systems.indexOf(token.slice(start)) : -1;
  return place < 0 ? token : `${token.slice(0, start)}%${place}`;
}

function inFull(token: string, systems: readonly string[]): string {
  return token.endsWith('|%', token.length - 1) ? token.slice(0, -2) + systems[Number(token.at(-1))] : token;
}

function respell(searchValues: SearchValues, spell: typeof shortened): SearchValues {
  for (const [parameter, systems] of USUAL_SYSTEMS) {
    const tokens = searchValues[parameter] as string[] | undefined;
    if (tokens) searchValues[parameter] = tokens.map((token) => spell(token, systems));
  }
  return searchValues;
}

/** Search values as the column `terms` holds them. */
export function writeTerms(searchValues: SearchValues): string {
  return JSON.stringify(respell({ ...searchValues }, shortened));
}

export function readTerms(terms: string): SearchValues {
  return respell(JSON.parse(terms), inFull);
}

/** The ways in which a value, or the end of one, may be stored. The AuditEvents of format 1 have their systems in full. */
export function storedSpellings(parameter: string, value: string): string[] {
  const short = shortened(value, USUAL_SYSTEMS.get(parameter) ?? []);
  return short === value ? [value] : [short, value];
}
