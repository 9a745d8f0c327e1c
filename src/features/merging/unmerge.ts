import type { Patient } from 'fhir/r4';
import { sql } from 'kysely';
import { outcomeError } from '../../fhir/outcome.ts';
import {
  identifierKey,
  isCurrent,
  isFull,
  isIhi,
  namesOnePerson,
  normalised,
  withoutMergeMark,
} from '../../fhir/patient-identifiers.ts';
import { bodyOf, revision } from '../../storage/search/indexing.ts';
import { isRestricted } from '../../storage/search/restricted.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { isUnchanged } from '../../storage/store/preconditions.ts';
import type { TypedQuery } from '../../storage/store/query/dialect.ts';
import { ofPatient } from '../../storage/store/query/filter.ts';
import { matchesFilter } from '../../storage/store/query/filter-in-memory.ts';
import { filterSql } from '../../storage/store/query/filter-sql.ts';
import type { StoredResource, StoredType } from '../../storage/store/records.ts';
import { withIdentifiers, withoutUnsupportedFacts } from '../patients/facts.ts';
import { isMerged, type PatientContext } from '../patients/keys.ts';
import { openReviews } from '../patients/reviews.ts';
import { loadSources, type PatientSources } from '../patients/sources.ts';
import { consentsAtUnmerge } from './consents.ts';
import type { PreparedMerge } from './merge.ts';
import { moveMembers, UNREVISED_TYPES } from './move.ts';

function withLinks(patient: Patient, keep: (link: NonNullable<Patient['link']>[number]) => boolean): Patient {
  const { link = [], ...rest } = patient;
  return link.some(keep) ? { ...rest, link: link.filter(keep) } : rest;
}

/** The target without what the source brought. If that includes the surviving IHI, its own is current again. */
function restoredTarget(
  target: Patient,
  sourceId: string,
  returningKeys: Set<string>,
  { standing }: PatientSources,
): Patient {
  const supported = withoutUnsupportedFacts(
    target,
    standing.map(({ patient }) => patient),
  );
  const identifiers = (supported.identifier ?? []).filter((each) => !returningKeys.has(identifierKey(each)));
  const ihis = identifiers.filter((each) => isIhi(normalised(each)));
  const current = identifiers.map((each) => {
    const { use: _old, ...restored } = withoutMergeMark(each);
    return each === ihis[0] && !ihis.some(isCurrent) ? restored : each;
  });
  return withLinks(
    withIdentifiers(supported, current),
    ({ type, other }) => type !== 'replaces' || other.reference !== `Patient/${sourceId}`,
  );
}

/** The source as it was, but for what has been retracted, erased or removed since. */
function restoredSource(
  source: Patient,
  active: boolean | undefined,
  returningKeys: Set<string>,
  facts: Patient[],
): Patient {
  const { active: _merged, ...supported } = withoutUnsupportedFacts(source, facts);
  const identifiers = (supported.identifier ?? []).filter(
    (each) =>
      !isFull(each) || !isCurrent(each) || !namesOnePerson(normalised(each)) || returningKeys.has(identifierKey(each)),
  );
  return withLinks(
    withIdentifiers({ ...supported, ...(active !== undefined && { active }) }, identifiers),
    ({ type }) => type !== 'replaced-by',
  );
}

/** The records of who read the source's documents while they were merged go back with those documents. */
function moveAuditEvents(from: string, to: string, since: number): TypedQuery {
  return (db, dialect) => {
    const isAboutSource = filterSql(
      { kind: 'refers', parameter: 'entity', type: 'DocumentReference', where: ofPatient(to) },
      { dialect, type: 'AuditEvent', depth: 0 },
    );
    return db
      .updateTable('resources as r0')
      .set({ patient_id: to })
      .where('patient_id', '=', from)
      .where('type', '=', sql.lit('AuditEvent'))
      .where('created', '>=', since)
      .where(isAboutSource.$castTo<boolean>());
  };
}

/** Works out how to undo a merge: what moved goes back, and a review is opened for what arrived in between. */
export async function prepareUnmerge(source: StoredResource, context: PatientContext): Promise<PreparedMerge> {
  const { repository, settings, time } = context;
  if (!isMerged(source)) throw outcomeError(422, 'business-rule', `Patient/${source.id} is not merged into another.`);
  const losing = bodyOf<Patient>(source);
  const target = await repository.read('Patient', source.patientId ?? '');
  const mergedInto = losing.link?.find(({ type }) => type === 'replaced-by')?.other.reference;
  if (!target || mergedInto !== `Patient/${target.id}`) {
    throw outcomeError(
      422,
      'business-rule',
      `Patient/${source.id} was merged into ${mergedInto}, which has since been merged too. Unmerge that one first.`,
    );
  }

  const members = await repository.select((db) =>
    db
      .selectFrom('merge_members')
      .select(['type', 'id'])
      .where('source_id', '=', source.id)
      .where('type', '<>', 'AuditEvent'),
  );
  const memberIds = new Set(members.map(({ id }) => id));
  const held = await repository.select((db) => db.selectFrom('unique_keys').select('key').where('id', '=', target.id));
  const returningKeys = new Set(held.map(({ key }) => key).filter((key) => memberIds.has(key)));
  const sourceIds = members.filter(({ type }) => type !== 'key').map(({ id }) => id);
  const sources = await loadSources(repository, target.id, sourceIds);

  const beforeMerge = await repository.version(source, source.version - 1);
  const sourceAfter = restoredSource(
    losing,
    beforeMerge && bodyOf<Patient>(beforeMerge).active,
    returningKeys,
    sources.leavingStanding.map(({ patient }) => patient),
  );
  const sourceRevision = revision(source, sourceAfter, time, settings, source.id);
  const targetRevision = revision(
    target,
    restoredTarget(bodyOf<Patient>(target), source.id, returningKeys, sources),
    time,
    settings,
  );

  const documents = await repository.find('DocumentReference', ofPatient(target.id), { withoutBody: true });
  const arrived = documents.filter(({ id, created }) => !memberIds.has(id) && created >= source.updated);
  const consents = await consentsAtUnmerge(
    { source: sourceRevision.after, target: targetRevision.after, returning: memberIds, mergedAt: source.updated },
    context,
  );
  const inQuestion = [...arrived, ...consents.written];
  const about = inQuestion.filter((each) => !matchesFilter(isRestricted, each)).map(({ type, id }) => `${type}/${id}`);
  const review = { kind: 'unmerged' as const, patientId: target.id, otherPatientId: source.id, about };
  const changes: Changes = {
    preconditions: [isUnchanged(target, 'update'), isUnchanged(source, 'update'), sources.areUnchanged],
    revised: [sourceRevision, targetRevision],
    statements: [
      ...moveMembers({ sourceId: source.id, from: target.id, to: source.id, time }),
      moveAuditEvents(target.id, source.id, source.updated),
      (db) => db.deleteFrom('merge_members').where('source_id', '=', source.id),
    ],
  };
  const returning = members.filter(({ type }) => type !== 'key' && !UNREVISED_TYPES.includes(type));
  return {
    changes: combineChanges(
      changes,
      consents.changes,
      await openReviews(inQuestion.length > 0 ? [review] : [], context),
    ),
    entities: [
      { type: 'Patient', id: source.id, patientId: source.id },
      ...returning.map(({ type, id }) => ({ type: type as StoredType, id, patientId: source.id })),
      target,
      ...(consents.changes.created ?? []),
    ],
    source: sourceRevision.after,
    target: targetRevision.after,
    documents: documents.filter(({ id }) => memberIds.has(id)).length,
  };
}
