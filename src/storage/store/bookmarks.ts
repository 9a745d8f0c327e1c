// Work that takes many commits keeps its place in the store, so that it carries on after an interruption.
import type { Database } from './database.ts';
import { rowExists } from './preconditions.ts';
import { select, type TypedQuery } from './query/dialect.ts';
import type { RowOf } from './schema.ts';

export type Bookmark = RowOf<'bookmarks'>;

export async function readBookmark(
  database: Pick<Database, 'dialect' | 'query'>,
  name: Bookmark['name'],
): Promise<Bookmark | undefined> {
  const [bookmark] = await select(database, (db) => db.selectFrom('bookmarks').selectAll().where('name', '=', name));
  return bookmark;
}

export function setBookmark({ name, place, done }: Bookmark): TypedQuery {
  return (db) =>
    db
      .insertInto('bookmarks')
      .values({ name, place, done })
      .onConflict((conflict) => conflict.column('name').doUpdateSet({ place, done }));
}

export function deleteBookmark(name: Bookmark['name']): TypedQuery {
  return (db) => db.deleteFrom('bookmarks').where('name', '=', name);
}

/** Fails the commit if another process has moved the bookmark since it was read. */
export function hasNotMoved({ name, place, done }: Bookmark): TypedQuery {
  return rowExists('update', (eb) =>
    eb
      .selectFrom('bookmarks')
      .select('name')
      .where('name', '=', name)
      .where('place', '=', place)
      .where('done', '=', done),
  );
}
