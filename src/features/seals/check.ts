// Checks the seals against each other and the keys, each record against its seal, and the trail for records with none.
import { sql } from 'kysely';
import { rawQuery } from '../../storage/store/query/dialect.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { chainEnd, digestOfEntries, nameOf, type Seal, signedText } from './chain.ts';
import { isAsSealed } from './entries.ts';
import type { SealKey } from './keys.ts';
import { auditRows, inOrder, type Place, reachOf, trailAfter } from './trail.ts';

const PAGE = 2000;
const EXAMPLES = 3;

type Change = 'removed' | 'added' | 'altered';

/** The records of one period that were changed in one way. */
interface RecordFault {
  starts: number;
  ends: number;
  change: Change;
  count: number;
  /** The ids of the first few. */
  examples: string[];
}

/** Seals `from` to `to` are missing, are not as they were made, or are not what the next seal or the log names. */
export interface SealFault {
  fault: 'missing' | 'altered' | 'not-as-chained' | 'not-as-logged';
  from: number;
  to: number;
  /** The period that an altered seal claims. */
  period?: Pick<Seal, 'starts' | 'ends'>;
}

export interface TrailReport {
  seals: number;
  first?: Seal;
  last?: Seal;
  sealed: number;
  /** Times that an erasure rewrote a sealed record. */
  erased: number;
  unsealed: number;
  oldestUnsealed?: number;
  recordFaults: RecordFault[];
  sealFaults: SealFault[];
  /** The seals of records that arrived after their period had been sealed. */
  late: Seal[];
  /** By key id, the seals that none of the given keys made. */
  unknownKeys: Map<string, { count: number; from: number; to: number }>;
}

interface CheckOptions {
  keys: SealKey[];
  /** A seal as the log names it, which the chain must have. */
  logged?: string;
  onProgress?(count: number): void;
}

async function* allSeals(repository: Repository): AsyncGenerator<Seal> {
  let after: Seal | undefined;
  do {
    const page: Seal[] = await repository.select((db) => {
      const seals = db.selectFrom('audit_seals').selectAll().orderBy('number').limit(PAGE);
      return after ? seals.where('number', '>', after.number) : seals;
    });
    yield* page;
    after = page[PAGE - 1];
  } while (after);
}

class TrailCheck {
  readonly report: TrailReport = {
    ...{ seals: 0, sealed: 0, erased: 0, unsealed: 0 },
    ...{ recordFaults: [], sealFaults: [], late: [], unknownKeys: new Map() },
  };
  readonly #repository: Repository;
  readonly #options: CheckOptions;
  readonly #faults = new Map<string, RecordFault>();
  /** The latest seal that is not known to be altered. It says how far sealing has got. */
  #sound: Seal | undefined;

  constructor(repository: Repository, options: CheckOptions) {
    this.#repository = repository;
    this.#options = options;
  }

  #recordFault({ starts, ends }: Pick<Seal, 'starts' | 'ends'>, change: Change, id: string): void {
    const key = `${starts} ${ends} ${change}`;
    const fault = this.#faults.get(key) ?? { starts, ends, change, count: 0, examples: [] };
    if (fault.count++ === 0) this.report.recordFaults.push(fault);
    if (fault.count <= EXAMPLES) fault.examples.push(id);
    this.#faults.set(key, fault);
  }

  #sealFault(fault: SealFault['fault'], from: number, to = from): void {
    this.report.sealFaults.push({ fault, from, to });
  }

  #periodAt(time: number): Pick<Seal, 'starts' | 'ends'> {
    const length = this.#sound ? this.#sound.ends - this.#sound.starts : 1000;
    const starts = Math.floor(new Date(time).getTime() / length) * length;
    return { starts, ends: starts + length };
  }

  async #isForged(seal: Seal): Promise<boolean> {
    const { keys } = this.#options;
    // An erasure uses the key of the seal before it.
    const { last } = this.report;
    if (seal.kind === 'erasure' && last?.number === seal.number - 1 && last.key_id !== seal.key_id) return true;
    for (const key of keys) if ((await key.sign(signedText(seal))) === seal.signature) return key.id !== seal.key_id;
    if (keys.some(({ id }) => id === seal.key_id)) return true;
    const { count = 0, from = seal.number } = this.report.unknownKeys.get(seal.key_id) ?? {};
    this.report.unknownKeys.set(seal.key_id, { count: count + 1, from, to: seal.number });
    return false;
  }

  async #checkSeal(seal: Seal): Promise<void> {
    const entries = await this.#repository.select((db) =>
      db.selectFrom('audit_entries').selectAll().where('seal', '=', seal.number),
    );
    if ((await this.#isForged(seal)) || (await digestOfEntries(entries)) !== seal.digest) {
      this.report.sealFaults.push({ fault: 'altered', from: seal.number, to: seal.number, period: seal });
    } else this.#sound = seal;
    this.report[seal.kind === 'erasure' ? 'erased' : 'sealed'] += entries.length;
    if (seal.late > 0) this.report.late.push(seal);

    const records = await auditRows(
      this.#repository,
      entries.map(({ id }) => id),
    );
    // A record with several entries is judged once, under the period that first sealed it.
    for (const { id, replaces } of entries) {
      const record = records.get(id);
      if (!record) {
        if (replaces === null) this.#recordFault(seal, 'removed', id);
      } else if (record.entries[0]?.seal === seal.number && !(await isAsSealed(record, this.#repository))) {
        this.#recordFault(seal, 'altered', id);
      }
    }
    this.#options.onProgress?.(entries.length);
  }

  async checkChain(): Promise<void> {
    const { report } = this;
    const { logged } = this.#options;
    const loggedNumber = logged ? Number.parseInt(logged, 10) : 0;
    const { next } = await chainEnd(this.#repository);
    let previous = '';
    for await (const seal of allSeals(this.#repository)) {
      const expected = (report.last?.number ?? 0) + 1;
      if (seal.number > expected) this.#sealFault('missing', expected, seal.number - 1);
      else if (seal.previous !== previous) this.#sealFault('not-as-chained', report.last?.number ?? seal.number);
      await this.#checkSeal(seal);
      previous = await nameOf(seal);
      if (logged && seal.number === loggedNumber && previous !== logged) this.#sealFault('not-as-logged', seal.number);
      report.seals++;
      report.first ??= seal;
      report.last = seal;
    }
    const [found, known] = [report.last?.number ?? 0, Math.max(next - 1, loggedNumber)];
    if (known > found) this.#sealFault('missing', found + 1, known);
  }

  /** A record with no entry is waiting if the seals have yet to reach it, or its commit left an arrival. */
  async checkUnsealed(): Promise<void> {
    type Row = Place & { entries: number; arrivals: number };
    let after: Place | undefined = { created: Number.MIN_SAFE_INTEGER, id: '' };
    while (after) {
      const rows: Row[] = await this.#repository.select(
        rawQuery<Row>(sql`select event.created, event.id,
            (select count(*) from audit_entries as entry cross join audit_seals where entry.id = event.id and number = entry.seal) as entries,
            (select count(*) from audit_arrivals as arrival where arrival.created = event.created and arrival.id = event.id) as arrivals
          from ${trailAfter(after)} order by event.created, event.id limit ${sql.lit(PAGE)}`),
      );
      for (const row of rows.filter(({ entries }) => entries === 0)) {
        const isPassed = row.arrivals === 0 && this.#sound && inOrder(row, reachOf(this.#sound)) <= 0;
        // SQLite takes text for a time, and sorts it after every number, where no seal would ever reach it.
        if (isPassed || typeof row.created !== 'number') {
          this.#recordFault(this.#periodAt(row.created), 'added', row.id);
        } else {
          this.report.unsealed++;
          this.report.oldestUnsealed ??= row.created;
        }
      }
      after = rows[PAGE - 1];
    }
  }

  /** An arrival without its record shows a removal that came before the seal. */
  async checkArrivals(): Promise<void> {
    let after: Place | undefined = { created: Number.MIN_SAFE_INTEGER, id: '' };
    while (after) {
      const rows: (Place & { records: number })[] = await this.#repository.select(
        rawQuery<Place & { records: number }>(sql`select created, id,
            (select count(*) from resources where resources.id = arrival.id and type || '' = 'AuditEvent') as records
          from audit_arrivals as arrival where (created, id) > (${after.created}, ${after.id})
          order by created, id limit ${sql.lit(PAGE)}`),
      );
      for (const { created, id, records } of rows)
        if (records === 0) this.#recordFault(this.#periodAt(created), 'removed', id);
      after = rows[PAGE - 1];
    }
  }
}

/** Reads the whole trail, a page at a time. Gateways may go on writing, sealing and merging meanwhile. */
export async function checkTrail(repository: Repository, options: CheckOptions): Promise<TrailReport> {
  const check = new TrailCheck(repository, options);
  await check.checkChain();
  await check.checkUnsealed();
  await check.checkArrivals();
  return check.report;
}
