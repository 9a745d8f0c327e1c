// Works along the trail, sealing each period once it has closed. A record that commits after the seals have passed its
// time is found by the arrival that its commit left, and gets a further seal for that period.
import { sql } from 'kysely';
import type { Log } from '../../common/logging.ts';
import type { SealSettings } from '../../settings/seals.ts';
import { bulkStatement, cell, integerCell } from '../../storage/store/bulk.ts';
import { combineChanges } from '../../storage/store/changes.ts';
import type { Database } from '../../storage/store/database.ts';
import { loggable, WriteConflict } from '../../storage/store/errors.ts';
import { GATE } from '../../storage/store/gate.ts';
import { statement } from '../../storage/store/migrations.ts';
import { rawQuery } from '../../storage/store/query/dialect.ts';
import { Repository } from '../../storage/store/repository.ts';
import { type ChainEnd, chainEnd, type Draft, extendChain, logEntryOf, type Seal } from './chain.ts';
import { entryFor } from './entries.ts';
import { type SealKey, sealKey } from './keys.ts';
import { auditRows, inOrder, type Place, reachOf, trailAfter } from './trail.ts';

/** A page is one commit. It has at most this many records, and about this many stored characters. */
const PAGE_RECORDS = 1000;
const PAGE_LENGTH = 2_000_000;
/** Each takes about ten queries. */
const PAGES_A_CALL = 4;
const LONGEST_WAIT_MS = 30_000;
/** Leaves time for requests, and for an erasure to take its turn on the chain. */
const CATCH_UP_WAIT_MS = 250;

export interface Sealer {
  /** Seals a bounded amount of what is due, and says whether there may be more. It logs a failure, and does not throw. */
  seal(now?: number): Promise<boolean>;
  /** Calls `seal` from time to time, until the signal. */
  run(signal: AbortSignal): Promise<void>;
}

const deleteArrivals = bulkStatement<[created: number, id: string]>((db, rows) => {
  const places = db.selectFrom(rows).select([integerCell(0).as('created'), cell(1).as('id')]);
  return db
    .deleteFrom('audit_arrivals')
    .where((eb) => eb(eb.refTuple('created', 'id'), 'in', places.$asTuple('created', 'id')));
});

type Due = Place & { size: number };

/** The earliest records before a time that have no seal, and whether they are all that there are. */
async function nextPage(
  repository: Repository,
  reach: Place,
  before: number,
): Promise<{ page: Due[]; isAll: boolean }> {
  const size = sql`length(event.body) + length(cast(event.terms as text)) as size`;
  const limit = sql.lit(PAGE_RECORDS + 1);
  const late = await repository.select(
    rawQuery<Due>(sql`select arrival.created, arrival.id, ${size} from audit_arrivals as arrival cross join resources as event
      where event.id = arrival.id and event.type || '' = 'AuditEvent' and arrival.created < ${before}
        and (arrival.created, arrival.id) <= (${reach.created}, ${reach.id})
      order by arrival.created, arrival.id limit ${limit}`),
  );
  const onTime = await repository.select(
    rawQuery<Due>(sql`select event.created, event.id, ${size} from ${trailAfter(reach)} and event.created < ${before}
      order by event.created, event.id limit ${limit}`),
  );
  const due = [...new Map([...late, ...onTime].map((each) => [each.id, each])).values()];
  let length = 0;
  const page = due.slice(0, PAGE_RECORDS).filter((each, at) => {
    length += each.size;
    return at === 0 || length <= PAGE_LENGTH;
  });
  return { page, isAll: page.length === due.length };
}

function pause(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(end, signal.aborted ? 0 : ms);
    function end(): void {
      clearTimeout(timer);
      signal.removeEventListener('abort', end);
      resolve();
    }
    signal.addEventListener('abort', end);
  });
}

/** Gives nothing when sealing is off. Any number of sealers may work on one store. */
export function createSealer(options: { database: Database; settings: SealSettings; log: Log }): Sealer | undefined {
  const { database, settings, log } = options;
  const secret = settings.AUDIT_SEAL_KEY;
  if (!secret) return undefined;
  const repository = new Repository(database);
  const period = settings.AUDIT_SEAL_PERIOD_SECONDS * 1000;
  const startOf = (time: number): number => Math.floor(time / period) * period;

  function emptyDraft(starts: number, reach: Place, made: number): Draft {
    const place = { reached: reach.created, reached_id: reach.id };
    return { kind: 'period', starts, ends: starts + period, made, ...place, late: 0, entries: [] };
  }

  /** Commits leave arrivals only once there is a seal. So the first seal is empty, and waits for those under way. */
  async function begin(end: ChainEnd, key: SealKey, now: number): Promise<Seal[]> {
    await repository.requireOpen();
    const draft = emptyDraft(startOf(now), { created: 0, id: '' }, now);
    const { seals, changes } = await extendChain(end, [draft], key, repository.dialect);
    const isPostgres = database.dialect === 'postgres';
    const wait = { statements: isPostgres ? [statement(`lock table ${GATE} in share mode`)] : [] };
    // Two sealers that had each passed the gate would wait for each other's lock.
    await new Repository(database, { behindGate: isPostgres }).commit(combineChanges(wait, changes));
    return seals;
  }

  async function sealPage(key: SealKey, now: number): Promise<{ seals: Seal[]; isAll: boolean }> {
    const end = await chainEnd(repository);
    const { last } = end;
    if (!last) return { seals: await begin(end, key, now), isAll: false };

    // A tenth of a period lets most requests finish.
    const closed = startOf(now - period / 10);
    const before = reachOf(last);
    const { page, isAll } = await nextPage(repository, before, closed);
    const isUpToDate = before.created >= closed && last.made > now - 2 * period && last.key_id === key.id;
    if (page.length === 0 && isUpToDate) return { seals: [], isAll };

    const furthest = isAll ? { created: closed, id: '' } : (page.at(-1) ?? before);
    const reach = inOrder(furthest, before) > 0 ? furthest : before;
    const records = await auditRows(
      repository,
      page.map(({ id }) => id),
    );
    const drafts = new Map<number, Draft>();
    for (const place of page) {
      const starts = startOf(place.created);
      const draft = drafts.get(starts) ?? emptyDraft(starts, reach, now);
      const record = records.get(place.id);
      if (record) draft.entries.push(await entryFor(record));
      if (inOrder(place, before) <= 0) draft.late++;
      drafts.set(starts, draft);
    }
    // An idle period gets a seal too, so that a chain which stops is a sign of trouble.
    if (drafts.size === 0) drafts.set(0, emptyDraft(closed - period, reach, now));

    const { seals, changes } = await extendChain(end, [...drafts.values()], key, repository.dialect);
    const statements = deleteArrivals(
      repository.dialect,
      page.map(({ created, id }) => [created, id]),
    );
    await repository.commit(combineChanges(changes, { statements }));
    if (last.key_id !== key.id)
      log({ level: 'warning', message: 'The last audit seal was made with another key.', key: last.key_id });
    return { seals, isAll };
  }

  const seal = async (now = Date.now()): Promise<boolean> => {
    try {
      const key = await sealKey(secret);
      for (let pages = 0; pages < PAGES_A_CALL; pages++) {
        const { seals, isAll } = await sealPage(key, now);
        for (const made of seals) log(await logEntryOf(made));
        if (isAll) return false;
      }
      return true;
    } catch (error) {
      // After a conflict, another gateway is doing the work.
      if (!(error instanceof WriteConflict))
        log({ level: 'error', message: 'The audit trail could not be sealed.', error: loggable(error) });
      return false;
    }
  };

  return {
    seal,
    async run(signal) {
      while (!signal.aborted)
        await pause((await seal()) ? CATCH_UP_WAIT_MS : Math.min(period / 2, LONGEST_WAIT_MS), signal);
    },
  };
}
