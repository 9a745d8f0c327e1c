import { type Kysely, type SelectQueryBuilder, sql } from 'kysely';
import { RequestAudit } from '../features/audit/trail.ts';
import { deleteOriginals, deleteRules } from '../features/consent/originals.ts';
import type { PatientContext } from '../features/patients/keys.ts';
import { withdrawDocument } from '../features/patients/withdraw.ts';
import { lastSeal } from '../features/seals/chain.ts';
import { deleteChannels, earlySubscriptions } from '../features/subscriptions/erase.ts';
import { lookups } from '../storage/search/indexing.ts';
import type { SearchSettings } from '../storage/search/parameter.ts';
import { isRestricted } from '../storage/search/restricted.ts';
import { cell } from '../storage/store/bulk.ts';
import { type Changes, combineChanges, deleteLookups, insertInto } from '../storage/store/changes.ts';
import { isUnchanged, precondition } from '../storage/store/preconditions.ts';
import type { TypedQuery } from '../storage/store/query/dialect.ts';
import { ofPatient } from '../storage/store/query/filter.ts';
import { matchesFilter } from '../storage/store/query/filter-in-memory.ts';
import type { StoredResource, StoredType } from '../storage/store/records.ts';
import { ERASED_DOCUMENT } from '../storage/store/records.ts';
import { Repository } from '../storage/store/repository.ts';
import { retryOnConflict } from '../storage/store/retry.ts';
import type { Tables } from '../storage/store/schema.ts';
import { storedTypes, typesWhere } from '../storage/store/stored-types.ts';
import type { Stores } from '../storage/store/stores.ts';
import { forEachAtOnce } from './batches.ts';
import { eraseFromAudit, identifiersOf } from './erase-from-audit.ts';
import { forgetInFormerSurvivors, keepOnlyIdentifiers, optOutsOf, releaseKeys } from './erase-from-records.ts';
import { keyToFollow, type Sealing } from './rewrite-audit.ts';

/** `keepsConsent` leaves a patient who has opted out their opt-outs, and a Patient with only their identifiers. */
export type Subject = { patientId: string; keepsConsent?: boolean } | { documentId: string };

export interface Authority {
  /** Who is erasing. */
  operator: string;
  /** The order or request that the erasure follows. It is recorded in the audit trail, which is not erased. */
  reason: string;
}

/** Resources in one commit: few enough that their keys fit in one D1 statement. */
const AT_A_TIME = 50;

/** How far a gateway's clock may be behind this one. */
const CLOCK_MARGIN_MS = 300_000;

/** The types that are erased with their patient, in order. */
const PATIENTS_OWN = typesWhere(({ erasedAtStep }) => erasedAtStep !== 'never').sort(
  (one, other) => Number(storedTypes[one].erasedAtStep) - Number(storedTypes[other].erasedAtStep),
);

/** The reviews that name a document, which can hold its patient's name and birth date. That of an unmerge holds only ids. */
async function reviewsOf(repository: Repository, { id, patientId }: StoredResource): Promise<StoredResource[]> {
  const reviews = await repository.find('Task', ofPatient(patientId ?? ''));
  return reviews.filter(
    ({ body }) => body.includes(`"DocumentReference/${id}"`) && !body.includes('"code":"unmerged"'),
  );
}

/** The opt-outs of a patient who is to be erased. */
export async function optOutsAt({ database }: Stores, subject: Subject): Promise<StoredResource[]> {
  const repository = new Repository(database);
  const survivorId = 'patientId' in subject && (await repository.read('Patient', subject.patientId))?.patientId;
  return survivorId ? optOutsOf(survivorId, repository) : [];
}

/**
 * What erasing the subject would delete, the Patient last. A merged Patient stands for its survivor, together with
 * every record that was merged into that one. Audit records are never erased.
 */
export async function erasable({ database }: Stores, subject: Subject): Promise<StoredResource[]> {
  const repository = new Repository(database);
  if ('documentId' in subject) {
    const document = await repository.read('DocumentReference', subject.documentId);
    return document ? [...(await reviewsOf(repository, document)), document] : [];
  }
  const patientId = (await repository.read('Patient', subject.patientId))?.patientId ?? subject.patientId;
  const resources = await earlySubscriptions(repository, patientId);
  for (const type of PATIENTS_OWN)
    resources.push(...(await repository.find(type, ofPatient(patientId), { withoutBody: true })));
  const kept = subject.keepsConsent ? (await optOutsOf(patientId, repository)).map(({ id }) => id) : [];
  if (kept.length > 0) return resources.filter(({ type, id }) => type !== 'Patient' && !kept.includes(id));
  return resources.sort((one, other) => Number(isSurvivor(one)) - Number(isSurvivor(other)));
}

function isSurvivor({ type, id, patientId }: StoredResource): boolean {
  return type === 'Patient' && id === patientId;
}

/** Fails the commit that deletes a Patient if a document for them has been published since the last look. */
function leavesNothingOf(patient: StoredResource, resources: StoredResource[]): TypedQuery[] {
  const ids = resources.map(({ id }) => id);
  return [
    isUnchanged(patient, 'update'),
    precondition((eb) =>
      eb.not(
        eb.exists(
          eb
            .selectFrom('resources')
            .select('id')
            .where('patient_id', '=', patient.id)
            .where('type', 'in', PATIENTS_OWN)
            .where('id', 'not in', ids),
        ),
      ),
    ),
  ];
}

async function otherChanges(subject: Subject, resources: StoredResource[], context: PatientContext): Promise<Changes> {
  const document = resources.find(({ id }) => 'documentId' in subject && id === subject.documentId);
  if (document) return withdrawDocument(document, 'erase', context);
  const patient = resources.find(isSurvivor);
  if (!patient) return {};
  return combineChanges({ preconditions: leavesNothingOf(patient, resources) }, await releaseKeys(patient.id, context));
}

const insertResources = insertInto('resources');

/** Audit records and Lists are hidden with their documents. So a document that a label or a Consent hid leaves a mark. */
async function marksOf(resources: StoredResource[], repository: Repository): Promise<Changes['statements']> {
  const documents = resources.filter(({ type }) => type === 'DocumentReference');
  if (documents.length === 0) return [];
  const ids = documents.map(({ id }) => id);
  const named = await repository.select((db) =>
    db.selectFrom('consent_rules').select('document_id').where('document_id', 'in', ids),
  );
  const hidden = documents.filter(
    (each) => matchesFilter(isRestricted, each) || named.some((rule) => rule.document_id === each.id),
  );
  const rows = hidden.map(({ id, patientId, homeId, owner, searchValues }) => ({
    ...{ id, type: ERASED_DOCUMENT as StoredType, version: 1, patient_id: patientId, home_id: homeId, moved_to: null },
    ...{ owner, producer: null, created: 0, updated: 0, content: null, body: '{}' },
    terms: JSON.stringify({ 'security-label': searchValues['security-label'] }),
  }));
  return insertResources(repository.dialect, rows);
}

/** The ids of the share links to these resources, which all belong to one patient. */
function linksTo(
  db: Kysely<Tables>,
  resources: StoredResource[],
): SelectQueryBuilder<Tables, 'share_links', { id: string }> {
  const ids = resources.map(({ id }) => id);
  return db
    .selectFrom('share_links')
    .select('id')
    .where('patient_id', '=', resources[0]?.patientId ?? null)
    .where('target_id', 'in', ids);
}

function deleteLinks(resources: StoredResource[]): TypedQuery[] {
  return [
    (db) => db.deleteFrom('share_attempts').where('link_id', 'in', linksTo(db, resources)),
    (db) => db.deleteFrom('share_links').where('id', 'in', linksTo(db, resources)),
  ];
}

/**
 * A SubmissionSet's unique key keeps the first response, which is sent again when the submission is replayed. This
 * clears any such response that names the document, so that a replay cannot report an erased document as stored.
 */
function clearReplayResponses({ id, patientId }: StoredResource): TypedQuery {
  return (db, dialect) =>
    db
      .updateTable('unique_keys')
      .set({ detail: null })
      .where(
        'id',
        'in',
        db.selectFrom('resources').select('id').where('patient_id', '=', patientId).where('type', '=', sql.lit('List')),
      )
      .where((eb) => eb(eb.fn<number>(dialect.position, ['detail', eb.val(id)]), '>', eb.lit(0)));
}

function deleteResourceRows(table: 'resources' | 'earlier_versions', resources: StoredResource[]): TypedQuery {
  return (db, dialect) => {
    const rows = dialect.rowTable(JSON.stringify(resources.map(({ id, type }) => [id, type])));
    const keys = db.selectFrom(rows).select([cell(0).as('id'), cell<StoredType>(1).as('type')]);
    return db.deleteFrom(table).where((eb) => eb(eb.refTuple('id', 'type'), 'in', keys.$asTuple('id', 'type')));
  };
}

function deletions({ dialect }: Repository, resources: StoredResource[]): Changes['statements'] {
  const ids = resources.map(({ id }) => id);
  const recordIds = ['', ...resources.flatMap(({ type, id }) => (type === 'Patient' ? id : []))];
  return [
    ...resources.filter(({ type }) => type === 'DocumentReference').map(clearReplayResponses),
    ...deleteLinks(resources),
    (db) => db.deleteFrom('unique_keys').where('id', 'in', ids),
    (db) => db.deleteFrom('statements').where('home_id', 'in', recordIds),
    (db) => db.deleteFrom('consent_originals').where('home_id', 'in', recordIds),
    (db) => db.deleteFrom('doubts').where('id', 'in', ids),
    deleteOriginals(ids),
    deleteRules(ids),
    ...deleteChannels(resources),
    ...deleteLookups(
      dialect,
      resources.flatMap((resource) => lookups(resource).map((key): [string, string] => [key, resource.id])),
    ),
    deleteResourceRows('earlier_versions', resources),
    deleteResourceRows('resources', resources),
  ];
}

/** Each commit carries its own audit record. Rows go before bytes, so an interruption leaves only orphans for the sweep. */
async function eraseResources(
  stores: Stores,
  subject: Subject,
  { operator, reason }: Authority,
  settings: SearchSettings,
): Promise<StoredResource[]> {
  const repository = new Repository(stores.database);
  const actor = { description: `${operator}, erasing at the command line: ${reason}` };
  const audit = new RequestAudit({ kind: 'delete', actor }, repository, settings);
  const erased: StoredResource[] = [];
  let target = subject;

  async function reduceKeptPatient(): Promise<[]> {
    const optOuts = await optOutsAt(stores, target);
    const records = optOuts[0] ? await repository.find('Patient', ofPatient(optOuts[0].patientId ?? '')) : [];
    const patient = records.find(isSurvivor);
    if (!patient) return [];
    const changes = await keepOnlyIdentifiers(patient.id, optOuts, { repository, settings, time: Date.now() });
    await audit.commit(
      combineChanges(
        { preconditions: leavesNothingOf(patient, [...records, ...optOuts]), statements: deleteLinks(records) },
        changes,
      ),
      200,
      records,
    );
    return [];
  }

  async function eraseSome(): Promise<StoredResource[]> {
    const resources = (await erasable(stores, target)).slice(0, AT_A_TIME);
    if (resources.length === 0) return reduceKeptPatient();
    // Once a merged Patient's own row has gone, nothing would lead from its id to its survivor.
    if ('patientId' in target) target = { ...target, patientId: resources[0]?.patientId ?? '' };
    const links = await repository.select((db) => linksTo(db, resources));
    const others = await otherChanges(target, resources, { repository, settings, time: Date.now() });
    await audit.commit(
      combineChanges(
        others,
        { statements: deletions(repository, resources) },
        { statements: await marksOf(resources, repository) },
      ),
      200,
      resources,
    );
    const objects = [...resources.filter(({ content }) => content), ...links];
    await forEachAtOnce(objects, ({ id }) => stores.documents.delete(id));
    return resources;
  }

  // Searching again after each commit also finds anything that was published during the erasure.
  for (;;) {
    const resources = await retryOnConflict(eraseSome);
    erased.push(...resources);
    if (resources.length === 0 || resources.some(isSurvivor)) return erased;
  }
}

/**
 * Deletes a document, or a patient with all their documents, Lists and Consents, and gives what it deleted. A patient's
 * identifiers leave the audit trail first, because after an interruption nothing else could say what they were.
 */
export async function erase(
  stores: Stores,
  subject: Subject,
  authority: Authority,
  settings: SearchSettings,
  sealing: Sealing = { keys: [] },
): Promise<StoredResource[]> {
  const repository = new Repository(stores.database);
  const named = 'patientId' in subject ? await repository.read('Patient', subject.patientId) : undefined;
  if (!named?.patientId) return eraseResources(stores, subject, authority, settings);

  // Without the key to a sealed trail, this stops before anything has changed.
  const seal = await lastSeal(repository);
  if (seal) keyToFollow(seal, sealing);

  const started = Date.now();
  const identifiers = await identifiersOf(repository, named.patientId);
  await eraseFromAudit(repository, named.patientId, identifiers, sealing);
  await repository.commit(await forgetInFormerSurvivors(named.patientId, { repository, settings, time: started }));
  const erased = await eraseResources(stores, subject, authority, settings);
  await eraseFromAudit(repository, named.patientId, identifiers, sealing, started - CLOCK_MARGIN_MS);
  return erased;
}
