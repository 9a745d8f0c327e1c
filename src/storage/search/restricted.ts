import { CONFIDENTIALITY, RESTRICTED_CODES } from '../../fhir/systems.ts';
import { type Filter, hasValue } from '../store/query/filter.ts';
import { tokenValue } from './kinds/token.ts';

/** Matches the documents that have one of these confidentiality codes. */
export function labelled(confidentialities: string[]): Filter {
  return hasValue('security-label', ...confidentialities.map((code) => tokenValue(CONFIDENTIALITY, code)));
}

export const isRestricted: Filter = labelled(RESTRICTED_CODES);
