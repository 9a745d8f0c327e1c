// `patient_id` is a cache of where a thing's home record leads. These statements bring it up to date after a link is
// added or removed. Each works on all rows at once, so a merge is one commit however many documents there are.
import { type Expression, type SqlBool, sql } from 'kysely';
import { precondition } from '../../storage/store/preconditions.ts';
import type { TypedQuery } from '../../storage/store/query/dialect.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { typesWhere } from '../../storage/store/stored-types.ts';

const REVISED_TYPES = typesWhere(({ onMerge }) => onMerge === 'revise');

export interface Relink {
  /** The records whose things change patient. */
  homeIds: string[];
  from: string;
  to: string;
  time: number;
}

export type Moving = Pick<StoredResource, 'type' | 'id' | 'homeId'>;

function isMoving({ homeIds, from }: Relink): Expression<SqlBool> {
  return sql`patient_id = ${from} and home_id in (${sql.join(homeIds)})`;
}

/** The resources that will get a new version, and a check that no other arrives before the commit. */
export async function findMoving(
  relink: Relink,
  repository: Repository,
): Promise<{ moving: Moving[]; hasNoNewcomer: TypedQuery }> {
  const moving = await repository.select((db) =>
    db
      .selectFrom('resources')
      .select(['type', 'id', 'home_id as homeId'])
      .where(isMoving(relink))
      .where('type', 'in', REVISED_TYPES),
  );
  const hasNoNewcomer = precondition((eb) => {
    const count = eb.selectFrom('resources').select(sql<number>`count(*)`.as('total'));
    return eb(count.where(isMoving(relink)).where('type', 'in', REVISED_TYPES), '=', moving.length);
  });
  return { moving, hasNoNewcomer };
}

export function relinkStatements(relink: Relink): TypedQuery[] {
  const { homeIds, from, to, time } = relink;
  const history = ['id', 'type', 'version', 'updated', 'body', 'moved_to'] as const;
  return [
    (db) =>
      db
        .insertInto('earlier_versions')
        .columns(history)
        .expression(
          db.selectFrom('resources').select(history).where(isMoving(relink)).where('type', 'in', REVISED_TYPES),
        ),
    (db) =>
      db
        .updateTable('resources')
        .set((eb) => ({ patient_id: to, moved_to: to, version: eb('version', '+', eb.lit(1)), updated: time }))
        .where(isMoving(relink))
        .where('type', 'in', REVISED_TYPES),
    (db) => db.updateTable('resources').set({ patient_id: to }).where(isMoving(relink)),
    (db) => db.updateTable('unique_keys').set({ id: to }).where('id', '=', from).where('home_id', 'in', homeIds),
    (db) => db.updateTable('doubts').set({ patient_id: to }).where(isMoving(relink)),
    (db) =>
      db
        .updateTable('share_links')
        .set({ patient_id: to })
        .where('patient_id', '=', from)
        .where('target_id', 'in', db.selectFrom('resources').select('id').where('patient_id', '=', to)),
  ];
}

/** A doubt matters while its two sides are different patients, and is then tied to the review that will settle it. */
export function reviewDoubts(patientIds: string[], reviewKey?: string): TypedQuery {
  const isApart = sql`patient_id <> (select patient_id from resources where resources.id = doubts.id)`;
  const review = sql`coalesce(review_id, (select id from unique_keys where key = ${reviewKey ?? ''}))`;
  return (db) =>
    db
      .updateTable('doubts')
      .set({ review_id: sql`case when ${isApart} then ${review} end` })
      .where('patient_id', 'in', patientIds);
}
