import { type Expression, type SqlBool, sql } from 'kysely';
import { withStatus } from '../../storage/search/document-status.ts';
import type { TypedQuery } from '../../storage/store/query/dialect.ts';
import { EVERYTHING, type Filter, NOTHING, ofPatient } from '../../storage/store/query/filter.ts';
import { matchesFilter } from '../../storage/store/query/filter-in-memory.ts';
import { filterSql } from '../../storage/store/query/filter-sql.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';

/** A link as it is stored. Its encryption key is not stored, and its URL's secret and its passcode only as hashes. */
export interface NewLink {
  /** For a link to a document, also the key of its encrypted file in object storage. */
  id: string;
  secretHash: string;
  /** A link to a Patient opens the combined summary. That record is its home. */
  targetType: 'DocumentReference' | 'Patient';
  targetId: string;
  /** The records that must stay merged for it to open, as a JSON array. */
  mergedIds: string | null;
  patientId: string;
  /** The client and user who made it, as in `StoredResource.producer`. */
  owner: string;
  /** What their token said: see `maker.ts`. */
  maker: string | null;
  label: string | null;
  passcodeHash: string | null;
  /** Signs the short-lived addresses of its file. */
  fileSecret: string;
  created: number;
  expires: number;
}

export interface Link extends NewLink {
  /** Its target's. */
  homeId: string | null;
  revoked: number | null;
  uses: number;
  /** How many of the uses gave a wrong passcode. */
  failures: number;
  /** The combined summary is always current. */
  documentStatus: 'current' | 'superseded' | 'entered-in-error';
}

/** The links that somebody made, and anybody's links to the documents that they keep. */
export interface Manager {
  owner: string;
  keeps: Filter;
  /** The patient in context. */
  patientId?: string;
}

export type LinkFilter =
  | { secretHash: string }
  | { id: string; manager?: Manager }
  | { manager: Manager; before?: string; documentId?: string };

/** The patients whose combined summaries a manager keeps. Nobody owns one, so they are a steward's and the patient's. */
function patientsKept({ keeps, patientId }: Manager): Filter {
  if (keeps === EVERYTHING) return EVERYTHING;
  const unowned = { patientId, owner: null, producer: null } as StoredResource;
  return patientId && matchesFilter(keeps, unowned) ? ofPatient(patientId) : NOTHING;
}

/**
 * The links that match `filter`, newest first. A link's document must match `documents`. For the combined summary any
 * document of the patient's will do, and the patient needs none.
 */
export function findLinks(
  repository: Repository,
  filter: LinkFilter,
  documents: Filter = EVERYTHING,
  limit = 1,
): Promise<Link[]> {
  return repository.select((db, dialect) => {
    // `filterSql` refers to the resource by the alias r0, or r1 at a depth of 1.
    const matches = (where: Filter, depth = 0): Expression<SqlBool> =>
      filterSql(where, { dialect, type: 'DocumentReference', depth }).$castTo<SqlBool>();
    const isCombined = sql<SqlBool>`r0.type = 'Patient'`;

    let query = db
      .selectFrom('share_links as link')
      .innerJoin('resources as r0', (join) =>
        join.onRef('r0.id', '=', 'link.target_id').onRef('r0.type', '=', 'link.target_type'),
      )
      .leftJoin('share_attempts as latest', (join) =>
        join.onRef('latest.link_id', '=', 'link.id').on('latest.number', '=', (eb) =>
          eb
            .selectFrom('share_attempts')
            .select(({ fn }) => fn.max('share_attempts.number').as('number'))
            .whereRef('share_attempts.link_id', '=', 'link.id'),
        ),
      )
      .select((eb) => [
        'link.id',
        'link.secret_hash as secretHash',
        'link.target_type as targetType',
        'link.target_id as targetId',
        'link.merged_ids as mergedIds',
        'link.patient_id as patientId',
        'r0.home_id as homeId',
        'link.owner',
        'link.maker',
        'link.label',
        'link.passcode_hash as passcodeHash',
        'link.file_secret as fileSecret',
        'link.created',
        'link.expires',
        'link.revoked',
        eb.fn.coalesce('latest.number', eb.lit(0)).as('uses'),
        eb.fn.coalesce('latest.failures', eb.lit(0)).as('failures'),
        eb
          .case()
          .when(eb.or([isCombined, matches(withStatus('current'))]))
          .then(sql.lit('current' as const))
          .when(matches(withStatus('superseded')))
          .then(sql.lit('superseded' as const))
          .else(sql.lit('entered-in-error' as const))
          .end()
          .as('documentStatus'),
      ])
      .orderBy('link.id', 'desc')
      .limit(sql.lit(limit));

    if ('secretHash' in filter) return query.where('link.secret_hash', '=', filter.secretHash);
    if (filter.manager) {
      const { owner, keeps } = filter.manager;
      const kept = patientsKept(filter.manager);
      const hasDocument = sql<SqlBool>`exists (
        select 1 from resources as r1
        where r1.patient_id = r0.patient_id and r1.type = 'DocumentReference' and (${isCombined} or r1.id = r0.id)
          and ${matches(documents, 1)})`;
      query = query
        .where((eb) =>
          eb.or([
            eb('link.owner', '=', owner),
            // Without these, the search can start from the index of owners.
            ...(kept === NOTHING ? [] : [eb.and([isCombined, matches(kept)])]),
            ...(keeps === NOTHING ? [] : [eb.and([eb.not(isCombined), matches(keeps)])]),
          ]),
        )
        .where((eb) => eb.or([hasDocument, eb.and([isCombined, matches(kept === EVERYTHING ? NOTHING : kept)])]));
    }
    if ('id' in filter) return query.where('link.id', '=', filter.id);
    if (filter.documentId)
      query = query.where('link.target_id', '=', filter.documentId).where((eb) => eb.not(isCombined));
    return filter.before ? query.where('link.id', '<', filter.before) : query;
  });
}

export function insertLink(link: NewLink): TypedQuery {
  return (db) =>
    db.insertInto('share_links').values({
      id: link.id,
      secret_hash: link.secretHash,
      target_type: link.targetType,
      target_id: link.targetId,
      merged_ids: link.mergedIds,
      patient_id: link.patientId,
      owner: link.owner,
      maker: link.maker,
      label: link.label,
      passcode_hash: link.passcodeHash,
      file_secret: link.fileSecret,
      created: link.created,
      expires: link.expires,
    });
}

export function markRevoked({ id }: Link, time: number): TypedQuery {
  return (db) => db.updateTable('share_links').set({ revoked: time }).where('id', '=', id).where('revoked', 'is', null);
}

/** A use's number is part of the primary key, so if two requests read the same count, only one of them commits. */
export function insertUse({ id, uses, failures }: Link, isWrongPasscode: boolean): TypedQuery {
  return (db) =>
    db
      .insertInto('share_attempts')
      .values({ link_id: id, number: uses + 1, failures: isWrongPasscode ? failures + 1 : failures });
}
