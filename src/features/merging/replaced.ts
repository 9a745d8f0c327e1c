import type { DocumentReference } from 'fhir/r4';
import { bodyOf, revision } from '../../storage/search/indexing.ts';
import type { Changes } from '../../storage/store/changes.ts';
import { isUnchanged } from '../../storage/store/preconditions.ts';
import { hasId } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { PatientContext } from '../patients/keys.ts';

/** Makes current again each document that, during a merge, was replaced by one that is plainly the other person's. */
export async function restoreReplaced(
  arrivals: StoredResource[],
  leaving: string[],
  { repository, settings, time }: PatientContext,
): Promise<Changes> {
  const ids = arrivals.flatMap(({ id, searchValues }) => (searchValues.relatesto ? id : []));
  if (ids.length === 0) return {};
  const doubted = await repository.select((db) => db.selectFrom('doubts').select('id').where('id', 'in', ids));
  const certain = ids.filter((id) => !doubted.some((each) => each.id === id));
  const isLeaving = ({ homeId }: StoredResource): boolean => leaving.includes(homeId ?? '');
  const replacements = new Map<string, StoredResource>();
  for (const stored of await repository.find('DocumentReference', hasId(...certain))) {
    for (const { code, target } of bodyOf<DocumentReference>(stored).relatesTo ?? [])
      if (code === 'replaces') replacements.set(target.reference?.split('/').at(-1) ?? '', stored);
  }
  const revised = (await repository.find('DocumentReference', hasId(...replacements.keys()))).flatMap((stored) => {
    const document = bodyOf<DocumentReference>(stored);
    const isCrossed = isLeaving(stored) !== isLeaving(replacements.get(stored.id) ?? stored);
    return isCrossed && document.status === 'superseded'
      ? revision(stored, { ...document, status: 'current' }, time, settings)
      : [];
  });
  return { preconditions: revised.map(({ before }) => isUnchanged(before, 'update')), revised };
}
