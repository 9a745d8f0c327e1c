import { textOf } from '../../fhir/parse.ts';
import { ParseError } from '../../fhir/parse-error.ts';
import { UsageError } from './command.ts';

/** Text in UTF-8 or UTF-16, with or without a byte-order mark. It may be a secret, so an error quotes none of it. */
export function readText(what: string, bytes: Uint8Array): string {
  try {
    return textOf(bytes);
  } catch (error) {
    throw error instanceof ParseError ? new UsageError(`${what} is not text in UTF-8 or UTF-16.`) : error;
  }
}
