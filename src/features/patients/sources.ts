import { sql } from 'kysely';
import { parseJson, writeJson } from '../../fhir/json.ts';
import { insertInto } from '../../storage/store/changes.ts';
import type { Statement } from '../../storage/store/database.ts';
import { precondition } from '../../storage/store/preconditions.ts';
import type { SqlDialect, TypedQuery } from '../../storage/store/query/dialect.ts';
import type { Repository } from '../../storage/store/repository.ts';
import type { PatientFacts } from './facts.ts';

/** A document, by its DocumentReference's id, or a direct write of a Patient, by that Patient's id. */
export interface Source {
  id: string;
  patientId: string;
  facts: PatientFacts;
}

/** What all of a patient's sources say. Sources that say the same thing are given once. */
export interface PatientSources {
  standing: PatientFacts[];
  /** From the documents that have been retracted. */
  withdrawn: PatientFacts[];
  /** From the sources that the caller is about to take away. They are in neither list above. */
  leaving: PatientFacts[];
  /** Those of `leaving` that have not been retracted. */
  leavingStanding: PatientFacts[];
  /** Fails a commit if a source has been added or withdrawn since. It must follow an `update` lock on the Patient. */
  areUnchanged: TypedQuery;
}

const insertRows = insertInto('patient_sources');

export function insertSources(dialect: SqlDialect, sources: Source[]): Statement[] {
  const rows = sources.map(({ id, patientId, facts }) => ({
    patient_id: patientId,
    source_id: id,
    withdrawn: 0,
    facts: writeJson(facts),
  }));
  return insertRows(dialect, rows);
}

export function deleteSource(patientId: string, sourceId: string): TypedQuery {
  return (db) => db.deleteFrom('patient_sources').where('patient_id', '=', patientId).where('source_id', '=', sourceId);
}

export function markWithdrawn(patientId: string, sourceId: string): TypedQuery {
  return (db) =>
    db
      .updateTable('patient_sources')
      .set({ withdrawn: 1 })
      .where('patient_id', '=', patientId)
      .where('source_id', '=', sourceId);
}

/** This grows whenever a source is added or withdrawn. */
const CHANGE_COUNT = sql<number>`coalesce(count(*) + sum(withdrawn), 0)`;

export async function loadSources(
  repository: Repository,
  patientId: string,
  leavingIds: string[] = [],
): Promise<PatientSources> {
  const rows = await repository.select((db, dialect) => {
    const isLeaving = sql<number>`case when source_id in (select item.value from ${dialect.stringTable(leavingIds)}) then 1 else 0 end`;
    const own = db.selectFrom('patient_sources').select(['source_id', 'facts', 'withdrawn', isLeaving.as('leaving')]);
    return db
      .selectFrom(own.where('patient_id', '=', patientId).as('source'))
      .select(['facts', 'withdrawn', 'leaving', CHANGE_COUNT.as('changes')])
      .groupBy(['facts', 'withdrawn', 'leaving'])
      .orderBy((eb) => eb.fn.min('source_id'));
  });
  const factsOf = (wanted: (row: (typeof rows)[number]) => unknown): PatientFacts[] =>
    rows.filter(wanted).map(({ facts }) => parseJson(facts) as PatientFacts);
  const changes = rows.reduce((total, row) => total + row.changes, 0);
  return {
    standing: factsOf(({ leaving, withdrawn }) => !leaving && !withdrawn),
    withdrawn: factsOf(({ leaving, withdrawn }) => !leaving && withdrawn),
    leaving: factsOf(({ leaving }) => leaving),
    leavingStanding: factsOf(({ leaving, withdrawn }) => leaving && !withdrawn),
    areUnchanged: precondition((eb) =>
      eb(
        eb.selectFrom('patient_sources').select(CHANGE_COUNT.as('changes')).where('patient_id', '=', patientId),
        '=',
        changes,
      ),
    ),
  };
}
