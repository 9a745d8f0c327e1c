import type { Database } from '../../storage/store/database.ts';
import { type Finding, fault, ok, warning } from './finding.ts';

/** How far this machine's clock is ahead of another's. */
export interface ClockReading {
  source: string;
  aheadSeconds: number;
}

/** A `Date` header has whole seconds, and takes time to arrive. */
const UNCERTAINTY_SECONDS = 5;
const FIX = "Keep every machine's clock synchronised with NTP. On Linux, run: timedatectl set-ntp true";

/** A cache keeps the original `Date`, and says in `Age` how old it is. */
export function readingOf(source: string, { headers }: Response): ClockReading | undefined {
  const theirs = Date.parse(headers.get('Date') ?? '') / 1000 + (Number(headers.get('Age')) || 0);
  return Number.isFinite(theirs) ? { source, aheadSeconds: Date.now() / 1000 - theirs } : undefined;
}

export async function databaseReading(database: Database): Promise<ClockReading | undefined> {
  if (database.dialect !== 'postgres') return undefined;
  const sql = 'select cast(extract(epoch from clock_timestamp()) as bigint) as seconds';
  // The check of the database reports a failure.
  const [row] = await database.query<{ seconds: number }>({ sql, parameters: [] }).catch(() => []);
  return row && { source: 'PostgreSQL', aheadSeconds: Date.now() / 1000 - row.seconds };
}

/** Past `toleranceSeconds`, fresh tokens look expired or not yet valid, and the audit trail's times mislead. */
export function checkClock(readings: ClockReading[], toleranceSeconds: number): Finding[] {
  if (readings.length === 0) return [warning('Not checked, as neither an issuer nor PostgreSQL gave its time.', FIX)];
  return readings.map(({ source, aheadSeconds }) => {
    const seconds = Math.round(Math.abs(aheadSeconds));
    if (seconds <= UNCERTAINTY_SECONDS) return ok(`Within ${UNCERTAINTY_SECONDS} seconds of ${source}.`);
    const text = `This machine is ${seconds} seconds ${aheadSeconds > 0 ? 'ahead of' : 'behind'} ${source}.`;
    return seconds > toleranceSeconds ? fault(text, FIX) : warning(text, FIX);
  });
}
