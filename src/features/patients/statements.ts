// A statement is what one owner said about one record. It is added, set aside or deleted, and never edited.
import type { Patient } from 'fhir/r4';
import { sql } from 'kysely';
import { parseJson, writeJson } from '../../fhir/json.ts';
import { abbreviate } from '../../storage/store/abbreviations.ts';
import { insertInto } from '../../storage/store/changes.ts';
import type { Statement as SqlStatement } from '../../storage/store/database.ts';
import { precondition } from '../../storage/store/preconditions.ts';
import { compiledOnce } from '../../storage/store/query/compiled-once.ts';
import type { SqlDialect, TypedQuery } from '../../storage/store/query/dialect.ts';
import type { Repository } from '../../storage/store/repository.ts';
import type { RowOf } from '../../storage/store/schema.ts';

/** What a statement says. This is stored as JSON. */
export interface Facts {
  patient: Patient;
  /** Unique keys that do not show on the Patient: a producer's references, and a restricted document's identifiers. */
  keys: string[];
  /** The keys of the identifiers that a restricted document says are no longer in use. */
  ended?: string[];
  isRestricted?: true;
  /** The elements whose values are added to what others say, and do not take its place. */
  adds?: string[];
  /** Of a write: the identifier systems in which it takes the place of its owner's earlier documents. */
  systems?: string[];
  /** Of a write: it comes from the network's registry, whose word on who the patient is comes before a clinic's. */
  isRegistry?: true;
  /** Of a decision: the digests of the facts that are not to be shown, and of those that were put in an order. */
  hidden?: string[];
  order?: string[];
  /** Of a merge: the record that this one is linked to, the time of the commit, and the IHI that stays current. */
  into?: string;
  at?: number;
  ihi?: string;
}

/** A statement, a steward's decision or a merge. Statements that say the same thing are loaded as one. */
export interface Statement extends Pick<RowOf<'statements'>, 'id' | 'kind' | 'owner' | 'state'> {
  homeId: string;
  /** When its owner first said this, or first wrote to the record; and when it last did. */
  first: number;
  last: number;
  facts: Facts;
}

export const NO_FACTS: Facts = { patient: { resourceType: 'Patient' }, keys: [] };

export function stands({ state }: Statement): boolean {
  return state !== 'withdrawn';
}

/** Whether it is a clinic's or a person's own word about the patient, and has not been retracted. */
export function isSaid(statement: Statement): boolean {
  return stands(statement) && (statement.kind === 'document' || statement.kind === 'write');
}

const insertRows = insertInto('statements');

export function insertStatements(dialect: SqlDialect, statements: Statement[]): SqlStatement[] {
  return insertRows(
    dialect,
    statements.map(({ homeId, facts, first, last, ...rest }) => ({
      ...rest,
      home_id: homeId,
      since: first,
      stated: last,
      facts: writeJson(facts),
    })),
  );
}

/** Changes whenever a statement is added, withdrawn or deleted. */
const CHECKSUM = sql<number>`cast(coalesce(sum(stated % 1000003 + length(state)), 0) as bigint)`;

/**
 * The statements about some records, the earliest first. Those whose ids are `apart` are not joined with others that say
 * the same. `areUnchanged` fails a commit if they have changed since, and must follow an `update` lock on the Patient.
 */
export async function loadStatements(
  repository: Repository,
  homeIds: string[],
  apart: string[] = [],
): Promise<{ statements: Statement[]; areUnchanged: TypedQuery }> {
  const rows = await repository.select((db, dialect) => {
    const isApart = sql`kind <> 'document' or id in (select item.value from ${dialect.stringTable(apart)})`;
    const marked = db
      .selectFrom('statements')
      .selectAll()
      .select(sql<string>`case when ${isApart} then id else '' end`.as('apart'))
      .where('home_id', 'in', homeIds);
    return db
      .selectFrom(marked.as('statement'))
      .select(['home_id as homeId', 'kind', 'owner', 'state', 'facts', CHECKSUM.as('checksum')])
      .select(({ fn }) => [fn.min('id').as('id'), fn.min('since').as('first'), fn.max('stated').as('last')])
      .groupBy(['home_id', 'kind', 'owner', 'state', 'facts', 'apart'])
      .orderBy('first')
      .orderBy('id');
  });
  const total = rows.reduce((sum, { checksum }) => sum + checksum, 0);
  return {
    statements: rows.map(({ checksum: _, facts, ...row }) => ({ ...row, facts: parseJson(facts) as Facts })),
    areUnchanged: precondition((eb) =>
      eb(eb.selectFrom('statements').select(CHECKSUM.as('checksum')).where('home_id', 'in', homeIds), '=', total),
    ),
  };
}

const selectSame = compiledOnce(
  () => (db) =>
    db
      .selectFrom('statements')
      .select('id')
      .where('home_id', '=', '')
      .where(sql<boolean>`kind = 'document' and state = 'standing' and coalesce(owner, '') = ${''}`)
      .where('facts', '=', '')
      .limit(sql.lit(1)),
);

/** Whether another standing document of this owner's says exactly the same about the record. */
export async function isRepeated(repository: Repository, { homeId, owner, facts }: Statement): Promise<boolean> {
  const parameters = [homeId, owner ?? '', abbreviate(writeJson(facts))];
  return (await repository.select({ sql: selectSame(repository.dialect), parameters })).length > 0;
}
