import { RESTRICTED_CODES } from '../fhir/systems.ts';
import type { XmlElement } from '../fhir/xml/reader.ts';
import { attribute, within } from './elements.ts';
import { CdaError } from './error.ts';
import { packageOf, unpackRoot } from './package.ts';
import { looksLikeCda, readCda, roughText, WIDEST_LIMITS } from './read.ts';

function restrictedAmong(codes: (string | undefined)[]): string[] {
  return RESTRICTED_CODES.filter((wanted) => codes.some((code) => code?.toUpperCase() === wanted));
}

/** The restrictions in every `confidentialityCode`: the header's, and those of sections and entries. */
export function restrictionsOf(root: XmlElement): string[] {
  return restrictedAmong(within(root, 'confidentialityCode').map((element) => attribute(element, 'code')));
}

/**
 * The restrictions in stored bytes, if they are CDA. Earlier releases stored XML that cannot be parsed, so its text is
 * searched instead. Throws `CdaError` for a package whose document cannot be unpacked.
 */
export function restrictionsInStored(bytes: Uint8Array): string[] {
  try {
    const cda = readCda(bytes);
    return cda ? restrictionsOf(cda.root) : [];
  } catch (error) {
    if (!(error instanceof CdaError)) throw error;
    const found = looksLikeCda(bytes) ? undefined : packageOf(bytes);
    const text = roughText(found ? unpackRoot(found, WIDEST_LIMITS) : bytes);
    const labels = text.matchAll(/<(?:[\w.-]{1,64}:)?confidentialityCode(?:\s[^<>]*?)?\scode\s*=\s*["']\s*(\w+)/g);
    return restrictedAmong(Array.from(labels, ([, code]) => code));
  }
}
