// What a database can say about its own limits and load, and a way to count what is asked of it.
import type { Database } from '../database.ts';

/** The times that a statement found every connection busy. */
export interface PoolWaits {
  count: number;
  seconds: number;
}

export interface DescribedDatabase extends Database {
  /** How many queries one invocation of a Worker may send. */
  queryLimit?: number;
  poolWaits?: Readonly<PoolWaits>;
}

export function queryLimitOf({ queryLimit = Number.POSITIVE_INFINITY }: DescribedDatabase): number {
  return queryLimit;
}

/** The same database, telling `count` of its queries as they are sent. Each statement of a batch is one, as in D1. */
export function countingQueries(database: Database, count: (queries: number) => void): Database {
  return {
    dialect: database.dialect,
    query(statement) {
      count(1);
      return database.query(statement);
    },
    batch(statements, wasCommitted) {
      count(statements.length);
      return database.batch(statements, wasCommitted);
    },
    close: () => database.close(),
  };
}
