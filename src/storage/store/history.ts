import type { Kysely } from 'kysely';
import { earlierVersion } from './moved.ts';
import type { StoredResource } from './records.ts';
import type { Repository } from './repository.ts';
import type { Tables } from './schema.ts';

export interface HistoryRequest {
  count: number;
  /** The earliest time of a version that is wanted. */
  since: number;
  /** The version that the page starts from. */
  newest: number;
}

/** The versions wanted, newest first, with one more if there is a further page. */
export async function findVersions(
  repository: Repository,
  current: StoredResource,
  { count, since, newest }: HistoryRequest,
): Promise<{ versions: StoredResource[]; total: number }> {
  const earlier = (db: Kysely<Tables>) =>
    db
      .selectFrom('earlier_versions')
      .where('id', '=', current.id)
      .where('type', '=', current.type)
      .where('version', '<', current.version)
      .where('updated', '>=', since);
  const rows = await repository.select((db) =>
    earlier(db)
      .select(['version', 'updated', 'body', 'moved_to'])
      .where('version', '<=', newest)
      .orderBy('version', 'desc')
      .limit(count + 1),
  );
  const counted = await repository.selectFirst((db) =>
    earlier(db).select((eb) => eb.fn.countAll<number>().as('total')),
  );
  const latest = current.updated >= since ? [current] : [];
  return {
    versions: [
      ...latest.filter(({ version }) => version <= newest),
      ...rows.map((row) => earlierVersion(current, row)),
    ],
    total: Number(counted?.total ?? 0) + latest.length,
  };
}
