import { messageOf, StatementRejected, unavailable, WriteConflict } from '../errors.ts';

/** The result codes that sending a statement again cannot cure: https://sqlite.org/rescode.html */
const PERMANENT = { ERROR: 1, CORRUPT: 11, TOOBIG: 18, CONSTRAINT: 19, MISMATCH: 20, RANGE: 25, NOTADB: 26 };

/** D1 gives no result code, but names it in the message. Node's driver gives none for a query that fails as it runs. */
const PERMANENT_MESSAGE = new RegExp(
  `SQLITE_(${Object.keys(PERMANENT).join('|')})|D1_TYPE_ERROR|no such (table|column)|malformed|constraint failed|too big|integer overflow`,
);

function isPermanent(error: unknown): boolean {
  // The primary result code is the low byte of the extended one.
  const code = Number((error as { errcode?: number } | undefined)?.errcode) & 0xff;
  return Object.values(PERMANENT).includes(code) || PERMANENT_MESSAGE.test(messageOf(error));
}

export function isBusy(error: unknown): boolean {
  return messageOf(error) === 'database is locked';
}

/** What a failure of SQLite or D1 means to the caller. */
export function sqliteFailure(store: string, cause: unknown): Error {
  const message = messageOf(cause);
  const conflict = /(UNIQUE|FOREIGN KEY) constraint failed.*/.exec(message);
  if (conflict) return new WriteConflict(conflict[0], { cause });
  return isPermanent(cause) ? new StatementRejected(`${store}: ${message}`, { cause }) : unavailable(store, cause);
}
