// A seal is a keyed digest of some entries, one for each record, and of the seal before it. Its number is a primary
// key, so of two writers who extend the chain at once, one fails and has changed nothing.
import type { LogEntry } from '../../common/logging.ts';
import { instantOf } from '../../fhir/dates.ts';
import { digest } from '../../storage/store/blobs/digest.ts';
import { type Changes, insertInto } from '../../storage/store/changes.ts';
import { precondition } from '../../storage/store/preconditions.ts';
import type { SqlDialect } from '../../storage/store/query/dialect.ts';
import type { Repository } from '../../storage/store/repository.ts';
import type { RowOf } from '../../storage/store/schema.ts';
import type { SealKey } from './keys.ts';

export type Seal = RowOf<'audit_seals'>;
export type Entry = Omit<RowOf<'audit_entries'>, 'seal'>;

/** What the maker of a seal decides. The rest follows from the chain and the key. */
export type Draft = Omit<Seal, 'number' | 'records' | 'digest' | 'previous' | 'key_id' | 'signature'> & {
  entries: Entry[];
};

export interface ChainEnd {
  last: Seal | undefined;
  /** If entries have outlived their seals, this skips those numbers, so that the gap stays to be seen. */
  next: number;
}

export function lastSeal(repository: Repository): Promise<Seal | undefined> {
  return repository.selectFirst((db) =>
    db.selectFrom('audit_seals').selectAll().where('number', '>', 0).orderBy('number', 'desc').limit(1),
  );
}

export async function chainEnd(repository: Repository): Promise<ChainEnd> {
  // Read in this order, an entry is ahead of the last seal only if its own seal has gone.
  const entry = await repository.selectFirst((db) =>
    db.selectFrom('audit_entries').select('seal').where('seal', '>', 0).orderBy('seal', 'desc').limit(1),
  );
  const last = await lastSeal(repository);
  return { last, next: Math.max(last?.number ?? 0, entry?.seal ?? 0) + 1 };
}

/** Salts are left out, because an erasure destroys them. */
export function digestOfEntries(entries: Entry[]): Promise<string> {
  const lines = entries.map((each) => JSON.stringify([each.id, each.digest, each.filed_under, each.replaces]));
  return digest('SHA-256', lines.sort().join('\n'));
}

export function signedText(seal: Omit<Seal, 'key_id' | 'signature'>): string {
  const { number, kind, starts, ends, made, reached, reached_id, late, records, previous } = seal;
  return JSON.stringify([number, kind, starts, ends, made, reached, reached_id, late, records, seal.digest, previous]);
}

/** How the log and the next seal name a seal: its number, a colon, and a hash of all of it. */
export async function nameOf(seal: Seal): Promise<string> {
  return `${seal.number}:${await digest('SHA-256', JSON.stringify([signedText(seal), seal.key_id, seal.signature]))}`;
}

export async function logEntryOf(seal: Seal): Promise<LogEntry> {
  const { kind, starts, ends, records, late, key_id: key } = seal;
  const period = kind === 'period' && { from: instantOf(starts), to: instantOf(ends), late };
  return { event: 'audit-seal', seal: await nameOf(seal), kind, ...period, records, key };
}

const insertSeals = insertInto('audit_seals');
const insertEntries = insertInto('audit_entries');

/** The seals that follow the chain's end, and the changes that store them if it is still the end. */
export async function extendChain(
  { last, next }: ChainEnd,
  drafts: Draft[],
  key: SealKey,
  dialect: SqlDialect,
): Promise<{ seals: Seal[]; changes: Changes }> {
  const seals: Seal[] = [];
  const rows: RowOf<'audit_entries'>[] = [];
  for (const { entries, ...draft } of drafts) {
    const before = seals.at(-1) ?? last;
    const seal = {
      ...draft,
      number: next + seals.length,
      records: entries.length,
      digest: await digestOfEntries(entries),
      previous: before ? await nameOf(before) : '',
    };
    seals.push({ ...seal, key_id: key.id, signature: await key.sign(signedText(seal)) });
    rows.push(...entries.map((entry) => ({ ...entry, seal: seal.number })));
  }
  // A restore can have put another chain in its place.
  const isStillThere = ({ number, signature }: Seal): ReturnType<typeof precondition> =>
    precondition((eb) =>
      eb.exists(
        eb.selectFrom('audit_seals').select('number').where('number', '=', number).where('signature', '=', signature),
      ),
    );
  const statements = [...insertSeals(dialect, seals), ...insertEntries(dialect, rows)];
  return { seals, changes: { preconditions: last ? [isStillThere(last)] : [], statements } };
}
