import type { Database } from '../../storage/store/database.ts';
import { countingQueries } from '../../storage/store/sql/usage.ts';

/** A turn starts no further step once it has sent this many queries. That is about six events. */
const SHARE = 90;
/** Enough for the step that a turn has begun, and to end the turn. */
const TO_FINISH = 45;

/** One turn's part of a budget. */
export interface Share {
  database: Database;
  isSpent(): boolean;
  /** Gives back what was not used. */
  release(): void;
}

/**
 * The queries that one delivery may send. A turn's whole share is set aside before it starts, so turns that run
 * together cannot overspend, and none is cut off between sending a message and recording that.
 */
export class QueryBudget {
  /** For the queries that belong to no turn. */
  readonly database: Database;
  readonly #uncounted: Database;
  #left: number;

  constructor(database: Database, queries: number) {
    this.#uncounted = database;
    this.#left = queries;
    this.database = countingQueries(database, (count) => (this.#left -= count));
  }

  get turnsLeft(): number {
    return Math.floor(this.#left / (SHARE + TO_FINISH));
  }

  share(): Share {
    let used = 0;
    this.#left -= SHARE + TO_FINISH;
    return {
      database: countingQueries(this.#uncounted, (count) => (used += count)),
      isSpent: () => used >= SHARE && Number.isFinite(this.#left),
      release: () => {
        this.#left += SHARE + TO_FINISH - used;
      },
    };
  }
}
