import type { AuditEvent, Identifier, Patient } from 'fhir/r4';
import { sql } from 'kysely';
import { ErasedIdentifiers } from '../features/audit/erasure.ts';
import { loadStatements } from '../features/patients/statements.ts';
import { normalised } from '../fhir/patient-identifiers.ts';
import { rawQuery } from '../storage/store/query/dialect.ts';
import { ofPatient } from '../storage/store/query/filter.ts';
import type { Repository } from '../storage/store/repository.ts';
import { rewriteAudit, type Sealing } from './rewrite-audit.ts';

/** Records to look through in one query, which must end well within D1's time limit. */
const WINDOW = 20_000;
/** Records to rewrite in one commit. */
const AT_A_TIME = 200;

// The index of resources by type is partial, and SQLite uses it only when a query repeats its clause.
const AUDIT_EVENTS = sql.raw("resources where type = 'AuditEvent' and type <> 'DocumentReference' and type <> 'List'");

function identifierInKey(key: string): Identifier[] {
  const [kind, first = '', second] = JSON.parse(key) as string[];
  if (kind === 'waiting') return [];
  if (kind === 'patient') return [{ system: first, value: second }];
  // A reference such as Patient/1 means somebody else to each producer.
  return first.includes('://') ? [{ value: first }] : [];
}

/** Every identifier that a patient has or has had: on any version, in any statement, and from those merged into them. */
export async function identifiersOf(repository: Repository, patientId: string): Promise<ErasedIdentifiers> {
  const records = await repository.find('Patient', ofPatient(patientId));
  const ids = [patientId, ...records.map(({ id }) => id)];
  const versions = await repository.select((db) =>
    db.selectFrom('earlier_versions').select('body').where('id', 'in', ids).where('type', '=', sql.lit('Patient')),
  );
  const held = await repository.select((db) => db.selectFrom('unique_keys').select('key').where('id', 'in', ids));
  const sources = (await loadStatements(repository, ids)).statements.map(({ facts }) => facts);
  const patients = [
    ...[...records, ...versions].map(({ body }) => JSON.parse(body) as Patient),
    ...sources.map(({ patient }) => patient),
  ];
  const identifiers = [
    ...patients.flatMap(({ identifier = [] }) => identifier.map(normalised)),
    ...[...held.map(({ key }) => key), ...sources.flatMap(({ keys }) => keys)].flatMap(identifierInKey),
  ].filter(({ value }) => value);
  const distinct = new Map(
    identifiers.map(({ system, value }) => [JSON.stringify([system, value]), { system, value }]),
  );
  return new ErasedIdentifiers([...distinct.values()]);
}

interface Candidate {
  id: string;
  patientId: string | null;
  body: string;
}

/** The records of a span of time that are about the patient, or whose text may have one of their identifiers. */
async function* candidatesIn(
  repository: Repository,
  [from, to]: [number, number],
  patientId: string,
  fragments: string[],
): AsyncGenerator<Candidate[]> {
  const { dialect } = repository;
  const position = sql.raw(dialect.position);

  const hasFragment = sql`exists (select 1 from ${dialect.stringTable(fragments)} where ${position}(body, item.value) > 0)`;
  for (let after: string | undefined = ''; after !== undefined; ) {
    const rows: Candidate[] = await repository.select(
      rawQuery<Candidate>(sql`select id, patient_id as "patientId", body from ${AUDIT_EVENTS}
        and created >= ${from} and created <= ${to} and id || '' > ${after} and (patient_id = ${patientId} or ${hasFragment})
        order by id || '' limit ${sql.lit(AT_A_TIME)}`),
    );
    yield rows;
    after = rows[AT_A_TIME - 1]?.id;
  }
}

/**
 * Removes a patient's identifiers from the audit records made since a time. All of them are read, because a search
 * that found nobody, or that listed several patients, is not filed under this one.
 */
export async function eraseFromAudit(
  repository: Repository,
  patientId: string,
  identifiers: ErasedIdentifiers,
  sealing: Sealing,
  since = 0,
): Promise<void> {
  const rewrite = (event: AuditEvent, filedUnder: string | null): AuditEvent =>
    identifiers.removedFrom(event, filedUnder === patientId);
  for (let from: number | undefined = since; from !== undefined; ) {
    const last: { created: number } | undefined = await repository.selectFirst(
      rawQuery<{ created: number }>(
        sql`select created from ${AUDIT_EVENTS} and created >= ${from} order by created limit 1 offset ${sql.lit(WINDOW)}`,
      ),
    );
    const span: [number, number] = [from, last?.created ?? Number.MAX_SAFE_INTEGER];
    for await (const rows of candidatesIn(repository, span, patientId, identifiers.fragments)) {
      const changed = rows.filter((row) => JSON.stringify(rewrite(JSON.parse(row.body), row.patientId)) !== row.body);
      const ids = changed.map(({ id }) => id);
      if (ids.length > 0) await rewriteAudit(repository, ids, rewrite, sealing);
    }
    from = last && last.created + 1;
  }
}
