// Goes through every stored resource, a page to a commit. Several processes may do so at once, and any may be stopped.
import { sql } from 'kysely';
import { type Bookmark, deleteBookmark, hasNotMoved, readBookmark, setBookmark } from '../storage/store/bookmarks.ts';
import { type Changes, combineChanges } from '../storage/store/changes.ts';
import type { Database } from '../storage/store/database.ts';
import { WriteConflict } from '../storage/store/errors.ts';
import type { Sql, SqlDialect } from '../storage/store/query/dialect.ts';
import { fromRow, RESOURCE_COLUMNS, type ResourceRow } from '../storage/store/query/select.ts';
import { ERASED_DOCUMENT, type StoredResource } from '../storage/store/records.ts';
import type { Repository } from '../storage/store/repository.ts';
import { retryOnConflict } from '../storage/store/retry.ts';
import type { OnProgress } from './batches.ts';

export interface PagedWork {
  name: Bookmark['name'];
  /** Narrows the work to some resources. */
  where?(dialect: SqlDialect): Sql;
  changesFor(page: StoredResource[], repository: Repository): Changes | Promise<Changes>;
}

export interface WorkOptions {
  /** Stops the work between two pages. */
  signal?: AbortSignal;
  /** Counts the resources that have been done, by this process or another. */
  onProgress?: OnProgress;
}

const PAGE_SIZE = 200;
/** How long to leave the work to another process that is seen to be doing it. */
const WAIT_MS = 500;

export function startOf({ name }: PagedWork): Bookmark {
  return { name, place: JSON.stringify(['', '']), done: 0 };
}

async function pageAfter({ place }: Bookmark, work: PagedWork, repository: Repository): Promise<StoredResource[]> {
  const [id, type] = JSON.parse(place) as string[];
  const rows = await repository.select((db, dialect) =>
    db
      .selectFrom('resources')
      .select([sql.raw(`${RESOURCE_COLUMNS}, body`) as never])
      .where(sql<boolean>`(id, type) > (${id}, ${type}) and type <> ${ERASED_DOCUMENT}`)
      .where((work.where?.(dialect) ?? sql`true`).$castTo<boolean>())
      .orderBy('id')
      .orderBy('type')
      .limit(sql.lit(PAGE_SIZE))
      .$castTo<ResourceRow>(),
  );
  return rows.map((row) => fromRow(row));
}

/** Does the page after a bookmark, and gives the bookmark that follows it. */
async function doPage(bookmark: Bookmark, work: PagedWork, repository: Repository): Promise<Bookmark> {
  const page = await pageAfter(bookmark, work, repository);
  const last = page[PAGE_SIZE - 1];
  const next = { name: work.name, place: JSON.stringify([last?.id, last?.type]), done: bookmark.done + page.length };
  const turning: Changes = {
    preconditions: [hasNotMoved(bookmark)],
    statements: [last ? setBookmark(next) : deleteBookmark(work.name)],
  };
  await repository.commit(combineChanges(turning, await work.changesFor(page, repository)));
  return next;
}

/** Carries on from the work's bookmark, if it has one. Gives false if it was stopped before the end. */
export async function carryOn(
  work: PagedWork,
  database: Database,
  repository: Repository,
  { signal, onProgress }: WorkOptions,
): Promise<boolean> {
  let seen: Bookmark | undefined;
  function see(bookmark: Bookmark): void {
    onProgress?.(bookmark.done - (seen?.done ?? 0));
    seen = bookmark;
  }

  for (;;) {
    const bookmark = await readBookmark(database, work.name);
    if (!bookmark) return true;
    if (signal?.aborted) return false;
    if (seen && seen.place !== bookmark.place) {
      see(bookmark);
      await new Promise((resolve) => setTimeout(resolve, WAIT_MS));
      continue;
    }
    const next = await retryOnConflict(() =>
      doPage(bookmark, work, repository).catch(async (error: unknown) => {
        const isDoneByAnother =
          error instanceof WriteConflict && (await readBookmark(database, work.name))?.place !== bookmark.place;
        if (isDoneByAnother) return bookmark;
        throw error;
      }),
    );
    see(next);
  }
}
