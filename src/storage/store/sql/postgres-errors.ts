import pg from 'pg';
import { messageOf, StatementRejected, StoreUnavailable, unavailable, WriteConflict } from '../errors.ts';

// SQLSTATE codes: PostgreSQL manual, appendix A.
export const DEADLOCK = '40P01';
export const READ_ONLY = '25006';
const CONFLICTS = new Set(['23505', '23503', DEADLOCK]);
const DATA_EXCEPTION_CLASS = '22';
/** Unsupported features, cardinality, constraints, syntax and privileges, program limits, PL/pgSQL, and corruption. */
const PERMANENT = /^(0A|21|23|42|54|P0|XX00[12])/;

/** Node's codes for a certificate whose authority it does not know. */
const UNKNOWN_AUTHORITY = /SELF_SIGNED_CERT|UNABLE_TO_(VERIFY_LEAF_SIGNATURE|GET_ISSUER_CERT)/;

/** The SQLSTATE, or an empty string if the server did not answer. */
export function stateOf(error: unknown): string {
  return (error instanceof pg.DatabaseError && error.code) || '';
}

/** What a failure of PostgreSQL means to the caller. */
export function postgresFailure(cause: unknown): Error {
  const state = stateOf(cause);
  if (CONFLICTS.has(state)) return new WriteConflict(messageOf(cause));
  // These messages quote the offending value, which may be a patient's and must not reach the log.
  if (state.startsWith(DATA_EXCEPTION_CLASS)) return new StatementRejected(`PostgreSQL: data exception ${state}`);
  if (PERMANENT.test(state)) return new StatementRejected(`PostgreSQL: ${messageOf(cause)}`, { cause });
  if (!UNKNOWN_AUTHORITY.test(String((cause as { code?: unknown } | undefined)?.code))) {
    return unavailable('PostgreSQL', cause);
  }
  const advice = "Add sslrootcert=FILE to DATABASE_URL, naming the certificate of the server's authority.";
  return new StoreUnavailable(`PostgreSQL: ${messageOf(cause)}. ${advice}`, { cause });
}
