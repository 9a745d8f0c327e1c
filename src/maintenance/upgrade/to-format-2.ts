// The part of the migration to format 2 that SQL alone cannot do.
import type { AuditEvent, DocumentReference, List } from 'fhir/r4';
import { sql } from 'kysely';
import { writeJson } from '../../fhir/json/write.ts';
import { withoutVersion } from '../../fhir/references.ts';
import { bodyOf, OFFLINE_SETTINGS } from '../../storage/search/indexing.ts';
import { abbreviate } from '../../storage/store/abbreviations.ts';
import { bulkStatement, cell } from '../../storage/store/bulk.ts';
import { combineChanges } from '../../storage/store/changes.ts';
import type { Statement } from '../../storage/store/database.ts';
import { ownerOfProducer, owners, publisherOf, withPublisherTags } from '../../storage/store/owner.ts';
import type { SqlDialect } from '../../storage/store/query/dialect.ts';
import type { StoredResource, StoredType } from '../../storage/store/records.ts';
import { isJson } from '../../storage/store/records.ts';
import type { PagedWork } from '../paged-work.ts';
import { upgradePatients } from './patients-to-format-2.ts';

const updateBodies = bulkStatement<[id: string, type: StoredType, body: string]>((db, rows) =>
  db
    .updateTable('resources')
    .from(rows)
    .set({ body: cell(2) })
    .where('resources.id', '=', cell(0))
    .where('resources.type', '=', cell<StoredType>(1)),
);

const fillOwners = bulkStatement<[id: string, type: string, owner: string]>((db, rows) =>
  db
    .updateTable('resources')
    .from(rows)
    .set({ owner: cell(2) })
    .where('resources.id', '=', cell(0))
    .where('resources.type', '=', cell<StoredType>(1))
    .where('owner', 'is', null),
);

/**
 * Format 1 kept no producer for Patients and directory entries. Each belongs to the client of the first write that the
 * audit trail has for it. AuditEvents' ids sort by time, so the first is met first.
 */
function ownersFromTrail(events: StoredResource[]): [id: string, type: string, owner: string][] {
  const found = new Map<string, string>();
  for (const { outcome, agent, entity = [] } of events.map((stored) => bodyOf<AuditEvent>(stored))) {
    const { system, value } = agent[0]?.who?.identifier ?? {};
    if (outcome !== '0' || !system || !value) continue;
    for (const { what: { reference = '' } = {} } of entity) {
      const isOwnerless = /^(Patient|Practitioner|PractitionerRole|Organization|Location)\//.test(reference);
      if (isOwnerless && !found.has(reference)) found.set(reference, owners.client(system, value));
    }
  }
  return Array.from(found, ([reference, owner]) => {
    const [type = '', id = ''] = reference.split('/');
    return [id, type, owner];
  });
}

/** A body whose subject has no version, and with a DocumentReference's publisher in its tags. */
function upgradedBody(stored: StoredResource): string {
  const resource = bodyOf<DocumentReference | List>(stored);
  const { reference, ...rest } = resource.subject ?? {};
  if (reference !== undefined) resource.subject = { reference: withoutVersion(reference), ...rest };
  if (resource.resourceType === 'DocumentReference') {
    const { tag: given, ...meta } = resource.meta ?? {};
    const tag = withPublisherTags(given, publisherOf({ ...stored, owner: ownerOfProducer(stored.producer) }));
    resource.meta = tag.length > 0 ? { ...resource.meta, tag } : meta;
  }
  return abbreviate(writeJson(resource));
}

/** Versions stay as they are. The upgrade to format 4 works out the search values. */
function upgradeOwned(dialect: SqlDialect, resources: StoredResource[]): Statement[] {
  const withSubjects = resources.filter(
    ({ type, body }) => (type === 'DocumentReference' || type === 'List') && isJson(body),
  );
  return [
    ...updateBodies(
      dialect,
      withSubjects.map((stored) => [stored.id, stored.type, upgradedBody(stored)]),
    ),
    ...fillOwners(
      dialect,
      resources.flatMap(({ id, type, producer }): [string, string, string][] =>
        producer ? [[id, type, ownerOfProducer(producer) ?? '']] : [],
      ),
    ),
  ];
}

export const toFormat2: PagedWork = {
  name: 'format 2',
  // Of the AuditEvents, only those of writes are read.
  where: ({ position }) =>
    sql`(type <> 'AuditEvent' or ${sql.raw(position)}(body, '"action":"C"') + ${sql.raw(position)}(body, '"action":"U"') > 0)`,
  async changesFor(page, repository) {
    const { dialect } = repository;
    const ofType = (wanted: StoredType): StoredResource[] => page.filter(({ type }) => type === wanted);
    const owned = page.filter(({ type }) => type !== 'AuditEvent' && type !== 'Task');
    const statements = [...upgradeOwned(dialect, owned), ...fillOwners(dialect, ownersFromTrail(ofType('AuditEvent')))];
    const context = { repository, settings: OFFLINE_SETTINGS, time: Date.now() };
    return combineChanges({ statements }, await upgradePatients(ofType('Patient'), context));
  },
};
