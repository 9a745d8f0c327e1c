// The statements that move a patient's resources to another patient. Each works on all of them at once, inside the
// database, so a merge is one commit however many documents the patient has.

import { type Kysely, type RawBuilder, type SelectQueryBuilder, sql } from 'kysely';
import { instantOf } from '../../fhir/dates.ts';
import { BASE_MARK } from '../../fhir/references.ts';
import type { SqlDialect, TypedQuery } from '../../storage/store/query/dialect.ts';
import type { Tables } from '../../storage/store/schema.ts';
import { typesWhere } from '../../storage/store/stored-types.ts';

/** These change patient without a new version. */
export const UNREVISED_TYPES = typesWhere(({ onMerge }) => onMerge === 'refile');

export interface Move {
  /** The Patient that is, or was, merged into another. Its rows in `merge_members` name what moves. */
  sourceId: string;
  from: string;
  to: string;
  time: number;
}

function memberIds(db: Kysely<Tables>, sourceId: string): SelectQueryBuilder<Tables, 'merge_members', { id: string }> {
  return db.selectFrom('merge_members').select('merge_members.id').where('merge_members.source_id', '=', sourceId);
}

/**
 * A stored body with its new patient and version. Bodies are written by the gateway, with no white space, with `meta`
 * first, and with `reference` first in the element that names the patient. Editing the text keeps decimals as written.
 */
function movedBody({ from, to, time }: Move, { position }: SqlDialect): RawBuilder<string> {
  const lastUpdated = '"lastUpdated":"';
  const instant = instantOf(time);
  const start = sql`(${sql.raw(position)}(body, ${sql.lit(lastUpdated)}) + ${sql.lit(lastUpdated.length)})`;
  const stamped = sql`substr(body, 1, ${start} - 1) || cast(${instant} as text) || substr(body, ${start} + ${sql.lit(instant.length)})`;
  let body = sql<string>`replace(${stamped}, '"versionId":"' || version || '"', '"versionId":"' || (version + 1) || '"')`;
  for (const element of ['subject', 'patient']) {
    for (const base of ['', `${BASE_MARK}/`]) {
      const naming = (id: string): string => `"${element}":{"reference":"${base}Patient/${id}"`;
      body = sql`replace(${body}, ${naming(from)}, ${naming(to)})`;
    }
  }
  return body;
}

/** Records everything that belongs to a patient as about to move. */
export function recordMembers(sourceId: string): TypedQuery[] {
  const source = sql<string>`cast(${sourceId} as text)`.as('source_id');
  const columns = ['source_id', 'type', 'id'] as const;
  return [
    (db) =>
      db
        .insertInto('merge_members')
        .columns(columns)
        .expression(db.selectFrom('resources').select([source, 'type', 'id']).where('patient_id', '=', sourceId)),
    (db) =>
      db
        .insertInto('merge_members')
        .columns(columns)
        .expression(
          db
            .selectFrom('unique_keys')
            .select([source, sql.lit('key').as('type'), 'key'])
            .where('id', '=', sourceId),
        ),
  ];
}

export function moveMembers(move: Move): TypedQuery[] {
  const { sourceId, from, to, time } = move;
  const isMember = (db: Kysely<Tables>): RawBuilder<boolean> => {
    const row = memberIds(db, sourceId).where(
      sql<boolean>`merge_members.type = resources.type and merge_members.id = resources.id`,
    );
    return sql`patient_id = ${from} and exists ${row}`;
  };
  const history = ['id', 'type', 'version', 'updated', 'body'] as const;
  return [
    (db) =>
      db
        .insertInto('earlier_versions')
        .columns(history)
        .expression(
          db.selectFrom('resources').select(history).where(isMember(db)).where('type', 'not in', UNREVISED_TYPES),
        ),
    (db, dialect) =>
      db
        .updateTable('resources')
        .set((eb) => ({
          patient_id: to,
          version: eb('version', '+', eb.lit(1)),
          updated: time,
          body: movedBody(move, dialect),
        }))
        .where(isMember(db))
        .where('type', 'not in', UNREVISED_TYPES),
    (db) => db.updateTable('resources').set({ patient_id: to }).where(isMember(db)),
    (db) =>
      db.updateTable('unique_keys').set({ id: to }).where('id', '=', from).where('key', 'in', memberIds(db, sourceId)),
    (db) =>
      db
        .updateTable('patient_sources')
        .set({ patient_id: to })
        .where('patient_id', '=', from)
        .where('source_id', 'in', memberIds(db, sourceId)),
    (db) =>
      db
        .updateTable('share_links')
        .set({ patient_id: to })
        .where('patient_id', '=', from)
        .where('document_id', 'in', memberIds(db, sourceId)),
  ];
}
