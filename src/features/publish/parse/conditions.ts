import type { IssueCollector } from '../issues.ts';
import type { EntryCondition } from '../submission.ts';
import type { Entry, EntryKind } from './bundle-entries.ts';

const SEARCHED_AS: Partial<Record<EntryKind, EntryCondition['type']>> = {
  SubmissionSet: 'List',
  Folder: 'List',
  DocumentReference: 'DocumentReference',
  Bundle: 'Bundle',
};

/**
 * The conditions in the entries' requests. A Patient's ifNoneExist is not among them, because it is one of the ways to
 * name the patient. Call it once each document has its DocumentReference's id.
 */
export function entryConditions(entries: Entry[], issues: IssueCollector): EntryCondition[] {
  return entries.flatMap(({ kind, id, request, path }): EntryCondition[] => {
    const { method, ifNoneExist, ifMatch, ifNoneMatch } = request;
    const type = SEARCHED_AS[kind];
    if (method === 'POST' && ifNoneExist && type)
      return [{ id, type, path: `${path}.request.ifNoneExist`, ifNoneExist }];
    if (ifNoneExist && kind === 'Binary')
      issues.warn(`${path}.resource`, 'A Binary cannot be searched for, so its ifNoneExist was ignored.');
    if (method !== 'PUT' || (kind !== 'Patient' && kind !== 'Folder') || !(ifMatch ?? ifNoneMatch)) return [];
    return [{ id, type: type ?? 'Patient', path: `${path}.request`, ifMatch, ifNoneMatch }];
  });
}
