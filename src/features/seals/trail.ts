// Reads the audit trail as it is stored. Nothing here assumes that a row is well formed.
import { sql } from 'kysely';
import { expand } from '../../storage/store/abbreviations.ts';
import { rawQuery, type Sql } from '../../storage/store/query/dialect.ts';
import type { Repository } from '../../storage/store/repository.ts';
import type { RowOf } from '../../storage/store/schema.ts';
import type { Seal } from './chain.ts';

/** A place in the trail, which is in order of time and then of id. */
export interface Place {
  created: number;
  id: string;
}

export function inOrder(one: Place, other: Place): number {
  return one.created - other.created || Number(one.id > other.id) - Number(one.id < other.id);
}

export function reachOf({ reached, reached_id }: Seal): Place {
  return { created: reached, id: reached_id };
}

/** The trail after a place, as `event`. SQLite uses the partial index by type and time only if its clause is repeated. */
export function trailAfter({ created, id }: Place): Sql {
  return sql`resources as event where event.type = 'AuditEvent' and event.type <> 'DocumentReference' and event.type <> 'List'
    and event.created >= ${created} and (event.created > ${created} or event.id > ${id})`;
}

export interface AuditRow extends Omit<RowOf<'resources'>, 'type'> {
  /** The patient whom its home record now belongs to. Null if it has no home, or that has been erased. */
  survivor: string | null;
  /** How many earlier versions its history shows. */
  earlier: number;
  /** Its entries, oldest first. Each erasure that rewrote it added one. */
  entries: RowOf<'audit_entries'>[];
}

type JoinedRow = Omit<AuditRow, 'entries' | 'body'> &
  Omit<RowOf<'audit_entries'>, 'seal'> & { seal: number | null; stored: string };

function expanded(stored: string): string {
  try {
    return expand(stored);
  } catch {
    return String(stored);
  }
}

/** Those of these records that exist. It is one query, so a merge or an erasure is seen whole or not at all. */
export async function auditRows(repository: Repository, ids: string[]): Promise<Map<string, AuditRow>> {
  const records = new Map<string, AuditRow>();
  if (ids.length === 0) return records;
  const { dialect } = repository;
  // The type is in a subquery so that SQLite goes by the primary key.
  const rows = await repository.select(
    rawQuery<JoinedRow>(sql`select event.id, event.version, event.patient_id, event.home_id, event.moved_to, event.producer,
        event.owner, event.created, event.updated, event.terms, event.content, event.body as stored,
        (select patient_id from resources as home where home.id = event.home_id and home.type = (select 'Patient')) as survivor,
        (select count(*) from earlier_versions as old where old.id = event.id and old.type = (select 'AuditEvent')) as earlier,
        (select number from audit_seals where number = entry.seal) as seal,
        entry.salt, entry.digest, entry.filed_under, entry.replaces
      from resources as event left join audit_entries as entry on entry.id = event.id
      where ${dialect.among(sql`event.id`, sql`select ${dialect.bytewise(sql`item.value`)} from ${dialect.stringTable(ids)}`)}
        and event.type || '' = 'AuditEvent'
      order by entry.seal`),
  );
  for (const { seal, salt, digest, filed_under, replaces, stored, ...row } of rows) {
    const record = records.get(row.id) ?? { ...row, body: expanded(stored), entries: [] };
    // An entry counts only if there is a seal to vouch for it.
    if (seal !== null) record.entries.push({ id: row.id, seal, salt, digest, filed_under, replaces });
    records.set(row.id, record);
  }
  return records;
}
