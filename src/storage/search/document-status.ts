import { outcomeError } from '../../fhir/outcome.ts';
import { DOCUMENT_STATUS } from '../../fhir/systems.ts';
import { type Filter, hasValue } from '../store/query/filter.ts';
import type { StoredResource } from '../store/records.ts';
import { tokenValue } from './kinds/token.ts';

type Status = 'current' | 'superseded' | 'entered-in-error';

export function withStatus(...statuses: Status[]): Filter {
  return hasValue('status', ...statuses.map((status) => tokenValue(DOCUMENT_STATUS, status)));
}

export function hasStatus({ searchValues }: StoredResource, status: Status): boolean {
  return searchValues.status?.[0] === tokenValue(DOCUMENT_STATUS, status);
}

/** ITI-68 answers 410 for a document that has been replaced or withdrawn. */
export function checkRetrievable(document: StoredResource, settings: { SERVE_SUPERSEDED: boolean }): void {
  if (hasStatus(document, 'entered-in-error'))
    throw outcomeError(410, 'deleted', 'This document was retracted as entered in error.');
  if (hasStatus(document, 'superseded') && !settings.SERVE_SUPERSEDED) {
    throw outcomeError(
      410,
      'deleted',
      `This document is superseded. Search with relatesto=DocumentReference/${document.id} for what replaced it.`,
    );
  }
}
