import { outcomeError } from '../../fhir/outcome.ts';
import { type FullIdentifier, identifierKey, namesOnePerson } from '../../fhir/patient-identifiers.ts';
import { SearchValueError, splitUnescaped } from '../../storage/search/escapes.ts';
import { parseToken } from '../../storage/search/kinds/token.ts';

/** The one identifier in a search value, normalised, if the value is a single `system|value`. */
export function wholeIdentifier(text: string): FullIdentifier | undefined {
  try {
    const { system, code } = parseToken(text);
    return system && code && splitUnescaped(text, ',').length === 1 ? { system, value: code } : undefined;
  } catch (error) {
    if (error instanceof SearchValueError) return undefined;
    throw error;
  }
}

/** Refuses an identifier that a family shares, going by its system, or by the type that it has among `described`. */
export function checkNamesOnePerson(identifier: FullIdentifier, described: FullIdentifier[], parameter: string): void {
  const same = described.filter((each) => identifierKey(each) === identifierKey(identifier));
  if ([identifier, ...same].every(namesOnePerson)) return;
  const text = `The ${parameter} must name one person. A family shares a Medicare, health fund or concession card number.`;
  throw outcomeError(400, 'business-rule', text, `http.${parameter}`);
}
