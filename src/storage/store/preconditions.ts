// D1 has no interactive transactions, so a commit cannot lock rows while its changes are being worked out. Instead it
// begins by checking that what it read still holds, and fails with `WriteConflict` if not.
import { CompiledQuery, type Expression, type ExpressionBuilder, type SqlBool, sql } from 'kysely';
import { compiledOnce } from './query/compiled-once.ts';
import type { Sql, SqlDialect, TypedQuery } from './query/dialect.ts';
import type { StoredResource } from './records.ts';
import type { Tables } from './schema.ts';

/** Fails the commit unless the test holds, by inserting a row that the table `precondition` already has. */
export function precondition(
  holds: (eb: ExpressionBuilder<Tables, never>, dialect: SqlDialect) => Expression<SqlBool>,
): TypedQuery {
  return (db, dialect) =>
    db
      .insertInto('preconditions')
      .columns(['id'])
      .expression(db.selectNoFrom((eb) => eb.lit(1).as('id')).where((eb) => eb.not(holds(eb, dialect))));
}

/** Fails the commit unless the query finds a row, and locks that row until the commit ends. */
export function rowExists(
  lock: 'share' | 'update',
  row: (eb: ExpressionBuilder<Tables, never>) => { modifyEnd(modifier: Sql): Expression<unknown> },
): TypedQuery {
  return precondition((eb, dialect) => eb.exists(row(eb).modifyEnd(dialect.lock(lock))));
}

function versionExists(lock: 'share' | 'update'): (dialect: SqlDialect) => string {
  // The type is a subquery so that PostgreSQL finds the row by its id, and never by the index of types.
  return compiledOnce(() =>
    rowExists(lock, (eb) =>
      eb
        .selectFrom('resources')
        .select('id')
        .where('id', '=', '')
        .where(sql<boolean>`type = (select cast(${''} as text))`)
        .where('version', '=', 0),
    ),
  );
}

const VERSION_EXISTS = { share: versionExists('share'), update: versionExists('update') };

/**
 * Requires a resource to be still stored at the version that was read, and keeps it so until the commit ends. Several
 * commits can hold a `share` lock at once. One with an `update` lock waits for them, and then sees what they wrote.
 */
export function isUnchanged({ id, type, version }: StoredResource, lock: 'share' | 'update'): TypedQuery {
  return (_, dialect) => ({ compile: () => CompiledQuery.raw(VERSION_EXISTS[lock](dialect), [id, type, version]) });
}
