import { type Expression, type SqlBool, sql } from 'kysely';
import { withStatus } from '../../storage/search/document-status.ts';
import type { TypedQuery } from '../../storage/store/query/dialect.ts';
import { EVERYTHING, type Filter, NOTHING } from '../../storage/store/query/filter.ts';
import { filterSql } from '../../storage/store/query/filter-sql.ts';
import type { Repository } from '../../storage/store/repository.ts';

/** A link as it is stored. Its encryption key is not stored, and its URL's secret and its passcode only as hashes. */
export interface NewLink {
  /** Also the key of its encrypted file in object storage. */
  id: string;
  secretHash: string;
  documentId: string;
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
  /** Its document's. */
  homeId: string | null;
  revoked: number | null;
  uses: number;
  /** How many of the uses gave a wrong passcode. */
  failures: number;
  documentStatus: 'current' | 'superseded' | 'entered-in-error';
}

/** The links that somebody made, and anybody's links to the documents that they keep. */
export interface Manager {
  owner: string;
  keeps: Filter;
}

export type LinkFilter =
  { secretHash: string } | { id: string; manager?: Manager } | { manager: Manager; before?: string };

/** The links that match `filter` and whose DocumentReference matches `documents`, newest first. */
export function findLinks(
  repository: Repository,
  filter: LinkFilter,
  documents: Filter = EVERYTHING,
  limit = 1,
): Promise<Link[]> {
  return repository.select((db, dialect) => {
    // `filterSql` refers to the resource by the alias r0.
    const documentMatches = (where: Filter): Expression<SqlBool> =>
      filterSql(where, { dialect, type: 'DocumentReference', depth: 0 }).$castTo<SqlBool>();

    let query = db
      .selectFrom('share_links as link')
      .innerJoin('resources as r0', (join) =>
        join.onRef('r0.id', '=', 'link.document_id').on('r0.type', '=', sql.lit('DocumentReference')),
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
        'link.document_id as documentId',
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
          .when(documentMatches(withStatus('current')))
          .then(sql.lit('current' as const))
          .when(documentMatches(withStatus('superseded')))
          .then(sql.lit('superseded' as const))
          .else(sql.lit('entered-in-error' as const))
          .end()
          .as('documentStatus'),
      ])
      .where(documentMatches(documents))
      .orderBy('link.id', 'desc')
      .limit(sql.lit(limit));

    if ('secretHash' in filter) return query.where('link.secret_hash', '=', filter.secretHash);
    if (filter.manager) {
      const { owner, keeps } = filter.manager;
      query = query.where((eb) =>
        eb.or([eb('link.owner', '=', owner), ...(keeps === NOTHING ? [] : [documentMatches(keeps)])]),
      );
    }
    if ('id' in filter) return query.where('link.id', '=', filter.id);
    return filter.before ? query.where('link.id', '<', filter.before) : query;
  });
}

export function insertLink(link: NewLink): TypedQuery {
  return (db) =>
    db.insertInto('share_links').values({
      id: link.id,
      secret_hash: link.secretHash,
      document_id: link.documentId,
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
