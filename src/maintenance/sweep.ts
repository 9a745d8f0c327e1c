import { sql } from 'kysely';
import type { BlobStore } from '../storage/store/blobs/blob-store.ts';
import { requireOpen } from '../storage/store/gate.ts';
import { select } from '../storage/store/query/dialect.ts';
import type { Stores } from '../storage/store/stores.ts';
import { forEachAtOnce, inBatches, type OnProgress } from './batches.ts';
import { MaintenanceError } from './error.ts';

export interface SweepOptions {
  /** Younger objects are left alone, because the publish that wrote them may be about to commit. */
  graceHours?: number;
  /** The time that the grace period is counted back from. */
  now?: number;
  dryRun?: boolean;
  /** Deletes even when there are so many orphans that the database seems to belong to another blob store. */
  force?: boolean;
  /** It stops looking before it would send more queries than this, and removes the orphans that it has found. */
  maxQueries?: number;
  onProgress?: OnProgress;
}

export interface Swept {
  kept: number;
  orphans: number;
  /** Set if `maxQueries` left some objects unexamined. */
  isPartial?: true;
}

export const DEFAULT_GRACE_HOURS = 24;
/** A publish will not commit more than ten minutes after writing. The rest allows for clocks that differ. */
export const MIN_GRACE_HOURS = 1;

const HOUR_MS = 3_600_000;
/** Matches the gateway's own keys and their temporary files. Any other object in the bucket is never deleted. */
const OWN_KEY = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}(\.[\da-f-]{36}\.tmp)?$/;
/** Large, because a Worker may send D1 only so many queries. */
const KEYS_A_QUERY = 10_000;
/** Enough to check that the store is open, and that the database is the right one. */
const OTHER_QUERIES = 10;
const UNREMARKABLE_ORPHANS = 100;

async function* keysBefore(documents: BlobStore, time: number, onProgress?: OnProgress): AsyncGenerator<string> {
  for await (const page of documents.list()) {
    for (const { key, writtenAt } of page) if (writtenAt < time && OWN_KEY.test(key)) yield key;
    onProgress?.(page.length);
  }
}

/** The keys that belong to no document and no live share link. `link` is set for the file of a revoked or expired link. */
function orphansAmong({ database }: Stores, keys: string[]): Promise<{ key: string; link: string | null }[]> {
  return select(database, (db, dialect) => {
    const key = dialect.bytewise(sql.ref<string>('item.value'));
    const document = db
      .selectFrom('resources')
      .select('resources.id')
      .where('resources.id', '=', key)
      .where('resources.content', 'is not', null);
    return db
      .selectFrom(dialect.stringTable(keys))
      .leftJoin('share_links', (join) => join.on('share_links.id', '=', key))
      .select(['item.value as key', 'share_links.id as link'])
      .where((eb) => eb.not(eb.exists(document)))
      .where((eb) =>
        eb.or([
          eb('share_links.id', 'is', null),
          eb('share_links.revoked', 'is not', null),
          eb('share_links.expires', '<=', Date.now()),
        ]),
      );
  });
}

/**
 * Whether the database seems to belong to another blob store. Failed publishes leave only a few orphans, but with the
 * wrong database every document looks like one, and must not be deleted.
 */
async function looksMismatched({ database }: Stores, unknown: number, examined: number): Promise<boolean> {
  if (unknown > UNREMARKABLE_ORPHANS && unknown > examined / 2) return true;
  if (unknown === 0) return false;
  const [anyDocument] = await select(database, (db) =>
    db.selectFrom('resources').select('id').where('content', 'is not', null).limit(1),
  );
  return !anyDocument;
}

/** Removes the objects that no row refers to. It is safe to run while the gateway is accepting publishes. */
export async function sweep(stores: Stores, options: SweepOptions = {}): Promise<Swept> {
  const { graceHours = DEFAULT_GRACE_HOURS, now = Date.now(), dryRun, force, onProgress } = options;
  // In a store that is half imported, the documents still to come would look like orphans.
  await requireOpen(stores.database);
  const oldKeys = keysBefore(stores.documents, now - graceHours * HOUR_MS, onProgress);
  const orphans: string[] = [];
  let listed = 0;
  let examined = 0;
  let unknown = 0;
  let queriesLeft = (options.maxQueries ?? Number.POSITIVE_INFINITY) - OTHER_QUERIES;
  for await (const keys of inBatches(oldKeys, KEYS_A_QUERY)) {
    listed += keys.length;
    if (--queriesLeft < 0) break;
    examined += keys.length;
    for (const { key, link } of await orphansAmong(stores, keys)) {
      orphans.push(key);
      if (link === null) unknown++;
    }
  }

  if (!force && (await looksMismatched(stores, unknown, examined))) {
    throw new MaintenanceError(
      `The index knows nothing of ${unknown} of ${examined} objects, so it may not be the index of this storage. ` +
        'Nothing was removed. If it is the right one, sweep with --force.',
    );
  }
  if (!dryRun) await forEachAtOnce(orphans, (key) => stores.documents.delete(key));
  return { kept: examined - orphans.length, orphans: orphans.length, ...(examined < listed && { isPartial: true }) };
}
