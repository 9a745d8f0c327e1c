import type { Filter } from '../store/query/filter.ts';
import type { Found } from '../store/query/select.ts';
import type { Repository } from '../store/repository.ts';
import type { SearchRequest } from './query.ts';
import { storedType } from './table.ts';

export interface Page {
  matches: Found[];
  total: number;
  hasMore: boolean;
}

/** One page of a search. `where` must include the token's filter, so that the page and the total both respect it. */
export async function findPage(repository: Repository, query: SearchRequest, where: Filter): Promise<Page> {
  const { order, after, count } = query;
  const type = storedType(query.type);
  if (count === 0) return { matches: [], total: await repository.count(type, where), hasMore: false };

  const found = await repository.find(type, where, { order, after, limit: count + 1 });
  const hasMore = found.length > count;
  const total = hasMore || after ? await repository.count(type, where) : found.length;
  return { matches: found.slice(0, count), total, hasMore };
}
