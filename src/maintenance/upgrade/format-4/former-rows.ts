// What formats 2 and 3 kept about each patient: a source for each document, Consent and direct write, all under the
// survivor, and a list of what each merge moved.
import type { Patient } from 'fhir/r4';
import { sql } from 'kysely';
import type { Facts } from '../../../features/patients/statements.ts';
import { parseJson } from '../../../fhir/json/parse.ts';
import { isRestricted } from '../../../storage/search/restricted.ts';
import { filterSql } from '../../../storage/store/query/filter-sql.ts';
import type { StoredResource, UniqueKey } from '../../../storage/store/records.ts';
import type { Repository } from '../../../storage/store/repository.ts';
import type { RowOf } from '../../../storage/store/schema.ts';

export interface Thing extends Pick<StoredResource, 'id' | 'type' | 'owner' | 'created' | 'updated'> {
  isRestricted: number;
  isRetracted: number;
  /** Its search values, if it is a List or an AuditEvent of a patient who has merged records. */
  terms: string | null;
}

export interface FormerRecord extends Pick<StoredResource, 'id' | 'owner' | 'updated'> {
  patient: Patient;
  /** If it is merged: into which record, and whether it was active until then. `updated` is the time of the merge. */
  into?: string;
  wasActive?: boolean;
}

export interface FormerPatient {
  id: string;
  records: FormerRecord[];
  things: Thing[];
  sources: Map<string, { facts: Facts; isWithdrawn: boolean }>;
  members: RowOf<'merge_members'>[];
  keys: UniqueKey[];
}

function byPatient<Row extends { patientId: string | null }>(rows: Row[]): (id: string) => Row[] {
  const groups = new Map<string | null, Row[]>();
  for (const row of rows) {
    if (!groups.has(row.patientId)) groups.set(row.patientId, []);
    groups.get(row.patientId)?.push(row);
  }
  return (id) => groups.get(id) ?? [];
}

async function mergedRecords(
  survivorIds: string[],
  repository: Repository,
): Promise<(FormerRecord & { patientId: string | null })[]> {
  const rows = await repository.select((db) =>
    db
      .selectFrom('resources')
      .select(['id', 'patient_id as patientId', 'owner', 'updated', 'version', 'body'])
      .where('patient_id', 'in', survivorIds)
      .where(sql<boolean>`type = (select 'Patient') and id <> patient_id`),
  );
  const records = [];
  for (const { body, version, ...row } of rows) {
    const patient = parseJson(body) as Patient;
    const before = await repository.selectFirst((db) =>
      db
        .selectFrom('earlier_versions')
        .select('body')
        .where('id', '=', row.id)
        .where('type', '=', 'Patient')
        .where('version', '=', version - 1),
    );
    const link = patient.link?.find(({ type }) => type === 'replaced-by')?.other.reference;
    const into = link?.split('/').at(-1) ?? row.patientId ?? '';
    records.push({ ...row, patient, into, wasActive: before && (parseJson(before.body) as Patient).active });
  }
  return records;
}

export async function loadFormerPatients(
  survivors: StoredResource[],
  repository: Repository,
): Promise<FormerPatient[]> {
  const ids = survivors.map(({ id }) => id);
  const merged = await mergedRecords(ids, repository);
  const withMerges = [...new Set(merged.map(({ patientId }) => patientId ?? ''))];
  const things = await repository.select((db, dialect) => {
    const hasMerges = sql<boolean>`patient_id in (select item.value from ${dialect.stringTable(withMerges)})`;
    const restricted = filterSql(isRestricted, { dialect, type: 'DocumentReference', depth: 0 });
    const retracted = sql`${sql.raw(dialect.position)}(cast(terms as text), '"entered-in-error|') > 0`;
    return db
      .selectFrom('resources as r0')
      .select(['id', 'type', 'owner', 'created', 'updated', 'patient_id as patientId'])
      .select(sql<number>`case when ${restricted} then 1 else 0 end`.as('isRestricted'))
      .select(sql<number>`case when ${retracted} then 1 else 0 end`.as('isRetracted'))
      .select(
        sql<string | null>`case when ${hasMerges} and type in ('List', 'AuditEvent') then cast(terms as text) end`.as(
          'terms',
        ),
      )
      .where('patient_id', 'in', ids)
      .where(sql<boolean>`(type <> 'AuditEvent' or ${hasMerges})`)
      .orderBy('created')
      .orderBy('id');
  });
  const sources = await repository.select((db) =>
    db
      .selectFrom('patient_sources')
      .select(['patient_id as patientId', 'source_id', 'withdrawn', 'facts'])
      .where('patient_id', 'in', ids),
  );
  const members = await repository.select((db) =>
    db
      .selectFrom('merge_members')
      .selectAll()
      .where('source_id', 'in', ['', ...merged.map(({ id }) => id)]),
  );
  const keys = await repository.select((db) =>
    db
      .selectFrom('unique_keys')
      .select(['key', 'id', 'detail', 'id as patientId'])
      .where('id', 'in', ids)
      .where(
        sql<boolean>`(key like '["patient"%' or key like '["reference"%' or key like '["url"%' or key like '["feed"%')`,
      ),
  );

  const [mergedInto, thingsOf, sourcesOf, keysOf] = [
    byPatient(merged),
    byPatient(things),
    byPatient(sources),
    byPatient(keys),
  ];
  return survivors.map(({ id, owner, updated, body }) => ({
    id,
    records: [{ id, owner, updated, patient: parseJson(body) as Patient }, ...mergedInto(id)],
    things: thingsOf(id),
    sources: new Map(
      sourcesOf(id).map((row) => [
        row.source_id,
        { facts: parseJson(row.facts) as Facts, isWithdrawn: row.withdrawn > 0 },
      ]),
    ),
    members: members.filter(({ source_id }) => mergedInto(id).some((record) => record.id === source_id)),
    keys: keysOf(id),
  }));
}
