import { all, type Filter, hasId } from '../store/query/filter.ts';
import type { StoredResource, StoredType } from '../store/records.ts';
import type { Repository } from '../store/repository.ts';
import { typesWhere } from '../store/stored-types.ts';
import type { Include } from './query.ts';

const INCLUDABLE = typesWhere(({ isIncludable }) => isIncludable);
const MAX_INCLUDED_PER_TYPE = 500;

function referencesOf(match: StoredResource, { parameter, target }: Include): string[] {
  const isPatient = parameter === 'patient' || parameter === 'subject';
  const references = isPatient ? [`Patient/${match.patientId}`] : (match.searchValues[parameter] ?? []).map(String);
  return references.filter((reference) => target === undefined || reference.startsWith(`${target}/`));
}

/** The stored resources that `_include` asks for. `filterFor` gives what the token may read of each type. */
export async function findIncluded(
  repository: Repository,
  matches: StoredResource[],
  includes: Include[],
  filterFor: (type: StoredType) => Filter,
): Promise<StoredResource[]> {
  if (includes.length === 0) return [];
  const references = [
    ...new Set(matches.flatMap((match) => includes.flatMap((include) => referencesOf(match, include)))),
  ];
  const found = await Promise.all(
    INCLUDABLE.map((type) => {
      const ids = references
        .filter((reference) => reference.startsWith(`${type}/`))
        .map((reference) => reference.slice(type.length + 1));
      return repository.find(type, all(hasId(...ids.slice(0, MAX_INCLUDED_PER_TYPE)), filterFor(type)));
    }),
  );
  return found.flat();
}
