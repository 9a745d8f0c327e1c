// An owner may read its Folder although others have added documents that it may not. These keep them from showing.
import type { List } from 'fhir/r4';
import { writeJson } from '../fhir/json.ts';
import { MHD_LIST_TYPES } from '../fhir/systems.ts';
import { bodyOf } from '../storage/search/indexing.ts';
import { tokenValue } from '../storage/search/kinds/token.ts';
import {
  all,
  conjuncts,
  type Filter,
  hasId,
  hasValue,
  NOTHING,
  not,
  type ValueTest,
} from '../storage/store/query/filter.ts';
import { matchesFilter } from '../storage/store/query/filter-in-memory.ts';
import type { StoredResource } from '../storage/store/records.ts';
import type { Repository } from '../storage/store/repository.ts';
import type { Access } from './access.ts';

export const IS_FOLDER = hasValue('code', tokenValue(MHD_LIST_TYPES, 'folder'));

interface Reading {
  access: Access;
  repository: Repository;
}

function idIn(reference: string): string {
  return reference.slice(reference.lastIndexOf('/') + 1);
}

/** The ids of the documents, among those referred to, that a List may not name to the token. */
async function hiddenAmong(
  references: string[],
  permission: 'r' | 's',
  { access, repository }: Reading,
): Promise<Set<string>> {
  if (references.length === 0) return new Set();
  const where = all(hasId(...new Set(references.map(idIn))), not(access.listableFilter(permission)));
  return new Set((await repository.find('DocumentReference', where, { withoutBody: true })).map(({ id }) => id));
}

/** The resources, with each Folder among them lacking the entries that the token may not see. */
export async function withoutHiddenEntries<Stored extends StoredResource>(
  resources: Stored[],
  permission: 'r' | 's',
  reading: Reading,
): Promise<Stored[]> {
  const folders = resources.filter((each) => each.type === 'List' && matchesFilter(IS_FOLDER, each));
  const items = folders.flatMap(({ searchValues }) => (searchValues.item ?? []) as string[]);
  const hidden = await hiddenAmong(items, permission, reading);
  if (hidden.size === 0) return resources;

  return resources.map((stored) => {
    if (!folders.includes(stored)) return stored;
    // Its narrative may name them too.
    const { entry = [], text: _text, ...list } = bodyOf<List>(stored);
    const kept = entry.filter(({ item }) => !hidden.has(idIn(item.reference ?? '')));
    if (kept.length === entry.length) return stored;
    return { ...stored, body: writeJson(kept.length > 0 ? { ...list, entry: kept } : list) };
  });
}

/** A List search's filter, in which `item` matches no document that the token may not see. */
export async function withoutHiddenItems(where: Filter, reading: Reading): Promise<Filter> {
  const parts = conjuncts(where);
  const testsOf = (part: Filter, parameter: string): ValueTest[] =>
    part.kind === 'value' && part.parameter === parameter ? part.tests : [];
  const named = parts.flatMap((part) => testsOf(part, 'item')).map(({ text }) => text);
  const hidden = await hiddenAmong(named, 's', reading);
  const narrowed = parts.map((part): Filter => {
    if (part.kind !== 'value' || part.parameter !== 'item') return part;
    const tests = part.tests.filter(({ text }) => !hidden.has(idIn(text)));
    return tests.length > 0 ? { ...part, tests } : NOTHING;
  });
  if (parts.every((part) => testsOf(part, 'item:identifier').length === 0)) return all(...narrowed);
  // The index does not say which entry has the identifier, so no Folder with a hidden entry may match.
  const isHidden = not(reading.access.listableFilter('s'));
  return all(...narrowed, not({ kind: 'refers', parameter: 'item', type: 'DocumentReference', where: isHidden }));
}
