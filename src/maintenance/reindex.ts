// Works out every stored resource's search values again. Bodies and versions stay as they are, so gateways can carry on.
import { sql } from 'kysely';
import { bodyOf, lookups, searchValuesOf } from '../storage/search/indexing.ts';
import type { SearchSettings } from '../storage/search/parameter.ts';
import { readBookmark, setBookmark } from '../storage/store/bookmarks.ts';
import { bulkStatement, cell, integerCell } from '../storage/store/bulk.ts';
import { type Changes, deleteLookups, insertLookups, lookupRows } from '../storage/store/changes.ts';
import type { Database } from '../storage/store/database.ts';
import { precondition } from '../storage/store/preconditions.ts';
import type { SqlDialect, TypedQuery } from '../storage/store/query/dialect.ts';
import { lookupKey } from '../storage/store/query/filter.ts';
import type { SearchValues, StoredResource, StoredType } from '../storage/store/records.ts';
import { isJson } from '../storage/store/records.ts';
import { Repository } from '../storage/store/repository.ts';
import { carryOn, type PagedWork, startOf, type WorkOptions } from './paged-work.ts';

const updateSearchValues = bulkStatement<[id: string, type: StoredType, searchValues: string]>((db, rows, dialect) =>
  db
    .updateTable('resources')
    .from(rows)
    .set({ terms: dialect.json(cell(2)) })
    .where('resources.id', '=', cell(0))
    .where('resources.type', '=', cell<StoredType>(1)),
);

/** Fails the commit if a gateway has changed or deleted one of these since it was read, and keeps them so until it ends. */
function areUnchanged(resources: StoredResource[]): TypedQuery {
  const rows = JSON.stringify(resources.map(({ id, type, version }) => [id, type, version]));
  return precondition((eb, dialect) => {
    const unchanged = sql`select 1 from ${dialect.rowTable(rows)} cross join resources
      where resources.id = ${cell(0)} and resources.type = ${cell(1)} and version = ${integerCell(2)} ${dialect.lock('update')}`;
    return eb(sql`(select count(*) from (${unchanged}) as unchanged)`, '=', resources.length);
  });
}

/** PostgreSQL gives the parameters back in an order of its own. */
function spelling(searchValues: SearchValues): string {
  return JSON.stringify(searchValues, Object.keys(searchValues).sort());
}

/** The lookup keys that a resource may have had, whichever of its parameters a search could start from at the time. */
function possibleLookups({ id, type, searchValues }: StoredResource): [key: string, id: string][] {
  return Object.entries(searchValues).flatMap(([name, values]) =>
    values.map((value): [string, string] => [lookupKey(type, name, String(value)), id]),
  );
}

export function writeSearchValues(
  page: StoredResource[],
  valuesOf: (stored: StoredResource) => SearchValues,
  dialect: SqlDialect,
): Changes {
  const pairs = page.map((before) => {
    const after = { ...before, searchValues: valuesOf(before) };
    const isChanged = spelling(before.searchValues) !== spelling(after.searchValues);
    return { before, after: { ...after, lookups: lookups(after) }, isChanged };
  });
  const written = pairs.filter(({ after, isChanged }) => isChanged || after.lookups.length > 0);
  const [before, after] = [written.map((pair) => pair.before), written.map((pair) => pair.after)];
  return {
    preconditions: [areUnchanged(before)],
    statements: [
      ...updateSearchValues(
        dialect,
        after.map(({ id, type, searchValues }) => [id, type, JSON.stringify(searchValues)]),
      ),
      ...deleteLookups(dialect, [...before, ...after].flatMap(possibleLookups)),
      ...insertLookups(dialect, lookupRows(after)),
    ],
  };
}

interface ReindexOptions extends WorkOptions {
  restart?: boolean;
  /** Called with a resource whose body is damaged. It keeps the search values that it has. */
  onUnreadable?(stored: StoredResource): void;
}

/** Carries on an unfinished reindex, or else starts one. Gives false if it was stopped before the end. */
export async function reindex(
  database: Database,
  settings: SearchSettings,
  { restart, onUnreadable, ...options }: ReindexOptions = {},
): Promise<boolean> {
  const repository = new Repository(database);
  const work: PagedWork = {
    name: 'reindex',
    changesFor(page) {
      const unreadable = page.filter(({ body }) => !isJson(body));
      for (const stored of unreadable) onUnreadable?.(stored);
      const readable = page.filter((stored) => !unreadable.includes(stored));
      return writeSearchValues(
        readable,
        (stored) => searchValuesOf(bodyOf(stored), stored, settings),
        repository.dialect,
      );
    },
  };
  if (restart || !(await readBookmark(database, work.name)))
    await repository.commit({ statements: [setBookmark(startOf(work))] });
  return carryOn(work, database, repository, options);
}
