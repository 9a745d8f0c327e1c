// An entry says what one record held when it was sealed, in a way that a merge, a reindex and a restore leave true.
import { sql } from 'kysely';
import { encodeBase64 } from '../../fhir/base64.ts';
import { OFFLINE_SETTINGS, searchValuesOf } from '../../storage/search/indexing.ts';
import { digest } from '../../storage/store/blobs/digest.ts';
import type { Repository } from '../../storage/store/repository.ts';
import type { Entry } from './chain.ts';
import type { AuditRow } from './trail.ts';

const SALT_BYTES = 15;
/** Base64 characters, so 132 bits. */
const DIGEST_LENGTH = 22;
const JSON_STRING = /"(?:[^"\\]|\\.)*"/g;

async function salted(salt: string, text: string): Promise<string> {
  return (await digest('SHA-256', `${salt}\n${text}`)).slice(0, DIGEST_LENGTH);
}

/** All that is fixed for good, unless it is erased. */
function fixedText({
  id,
  version,
  home_id,
  moved_to,
  producer,
  owner,
  created,
  updated,
  content,
  body,
}: AuditRow): string {
  return JSON.stringify([id, version, home_id, moved_to, producer, owner, created, updated, content]) + body;
}

/** Search values in one spelling, because PostgreSQL gives them back in its own. */
function spelling(terms: string): string {
  try {
    const values = JSON.parse(terms);
    const text = JSON.stringify(values, Object.keys(values).sort());
    // Of a parameter that is there twice, JSON.parse takes the last and SQLite the first.
    return text.match(JSON_STRING)?.length === terms.match(JSON_STRING)?.length ? text : terms;
  } catch {
    return terms;
  }
}

/** The search values that `reindex` would give a record. */
function termsFor({ id, patient_id: patientId, body }: AuditRow): string {
  return JSON.stringify(searchValuesOf(JSON.parse(body), { id, patientId, content: null }, OFFLINE_SETTINGS));
}

function isAsReindexed(record: AuditRow): boolean {
  try {
    return spelling(record.terms) === spelling(termsFor(record));
  } catch {
    return false;
  }
}

/** The salt is random, so once an erasure has destroyed it, not even the key's holder can test a guess at what was there. */
export async function entryFor(record: AuditRow, replaces: string | null = null): Promise<Entry> {
  const salt = encodeBase64(crypto.getRandomValues(new Uint8Array(SALT_BYTES)));
  return {
    id: record.id,
    salt,
    digest: (await salted(salt, fixedText(record))) + (await salted(salt, spelling(record.terms))),
    filed_under: record.patient_id === record.survivor ? null : (record.patient_id ?? ''),
    replaces,
  };
}

/** Once a merged record has been erased, only the audit record of that erasure says whom it had been merged into. */
async function wasErasedUnder(patientId: string, homeId: string, repository: Repository): Promise<boolean> {
  const has = (text: string): ReturnType<typeof sql<boolean>> =>
    sql<boolean>`${sql.raw(repository.dialect.position)}(cast(terms as text), ${text}) > 0`;
  const erasure = await repository.selectFirst((db) =>
    db
      .selectFrom('resources')
      .select('id')
      .where('patient_id', '=', patientId)
      .where('type', '=', sql.lit('AuditEvent'))
      .where('home_id', '=', homeId)
      .where(has('"delete|'))
      .where(has(`"Patient/${homeId}"`))
      .limit(1),
  );
  return erasure !== undefined;
}

/** A merge moves a record to its home's survivor. One that raced a merge can be elsewhere, and was sealed as being there. */
async function isFiledRightly(record: AuditRow, entry: Entry, repository: Repository): Promise<boolean> {
  const { patient_id: patientId, home_id: homeId, survivor } = record;
  if ((patientId ?? '') === entry.filed_under || patientId === (survivor ?? homeId)) return true;
  return survivor === null && patientId !== null && homeId !== null && wasErasedUnder(patientId, homeId, repository);
}

/** Whether a record is as its latest entry says, and each entry replaces the one before. The seals are not checked here. */
export async function isAsSealed(record: AuditRow, repository: Repository): Promise<boolean> {
  const { entries } = record;
  const latest = entries.at(-1);
  if (!latest?.salt || entries.some(({ replaces }, at) => replaces !== (entries[at - 1]?.digest ?? null))) return false;
  if (record.earlier >= record.version) return false;
  const fixed = await salted(latest.salt, fixedText(record));
  if (latest.digest.slice(0, DIGEST_LENGTH) !== fixed) return false;
  const hasSameTerms = latest.digest === fixed + (await salted(latest.salt, spelling(record.terms)));
  return (hasSameTerms || isAsReindexed(record)) && isFiledRightly(record, latest, repository);
}
