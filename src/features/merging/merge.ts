import type { Identifier, Patient } from 'fhir/r4';
import { sql } from 'kysely';
import { normaliseIdentifier } from '../../fhir/ihi.ts';
import { type Issue, outcomeError, warningIssue } from '../../fhir/outcome.ts';
import {
  activeIdentifiers,
  currentIdentifiers,
  distinctIhis,
  isCurrent,
  isIhi,
  normalised,
  retired,
} from '../../fhir/patient-identifiers.ts';
import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { revision } from '../../storage/search/indexing.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { isUnchanged, precondition } from '../../storage/store/preconditions.ts';
import { hasId } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { AuditEntity } from '../audit/trail.ts';
import { compareDemographics } from '../patients/demographics.ts';
import { withFacts, withIdentifiers } from '../patients/facts.ts';
import {
  checkKeyLimits,
  deleteLapsedKeys,
  isMerged,
  type PatientContext,
  storedPatient,
  visibleKeys,
} from '../patients/keys.ts';
import { endedKeys } from '../patients/lapsed.ts';
import { pairKey, updateReview } from '../patients/reviews.ts';
import { moveMembers, recordMembers, UNREVISED_TYPES } from './move.ts';

export interface MergeRequest {
  /** The Patient that is replaced. */
  source: StoredResource;
  /** The Patient that survives. */
  target: StoredResource;
  /** Needed when the two have different IHIs. */
  survivingIhi?: string;
}

/** What a merge or an unmerge will do. Commit `changes` with an audit record of `entities`, and start again on a conflict. */
export interface PreparedMerge {
  changes: Changes;
  entities: AuditEntity[];
  /** The two Patients as they will be. */
  source: StoredResource;
  target: StoredResource;
  /** How many documents move. */
  documents: number;
  /** What the steward should check. None of these stops a merge. */
  warnings?: Issue[];
}

function checkMergeable({ source, target }: MergeRequest): void {
  if (source.id === target.id) throw outcomeError(422, 'business-rule', 'A Patient cannot be merged into itself.');
  if (target.patientId === source.id) {
    const text = `Patient/${target.id} has been merged into Patient/${source.id}, so this would make a cycle. Unmerge it first.`;
    throw outcomeError(422, 'business-rule', text);
  }
  const merged = [source, target].find(isMerged);
  if (merged)
    throw outcomeError(
      422,
      'business-rule',
      `Patient/${merged.id} has already been merged into Patient/${merged.patientId}.`,
    );
}

/** The one IHI that is current after the merge. A wrong choice would be hard to notice, so between two the steward must say. */
function survivingIhiOf(patients: Patient[], given: string | undefined): string | undefined {
  const ihis = distinctIhis(patients.flatMap(({ identifier }) => currentIdentifiers(identifier)));
  const chosen = given === undefined ? undefined : normaliseIdentifier(IHI_SYSTEM, given)[1];
  if (chosen === undefined ? ihis.length < 2 : ihis.includes(chosen)) return chosen ?? ihis[0];
  const text =
    chosen === undefined
      ? 'The two Patients have different IHIs, so they may be two people. If they are one, say which IHI survives, with surviving-ihi.'
      : 'The surviving IHI must be the IHI of one of the two Patients.';
  throw outcomeError(422, 'business-rule', text);
}

function survivor(target: Patient, source: Patient, survivingIhi: string | undefined): Patient {
  // A record number that one has marked as old stays in use if the other uses it.
  const added = withIdentifiers(
    source,
    (source.identifier ?? []).filter((each) => isCurrent(each) || isIhi(normalised(each))),
  );
  const patient = withFacts(target, added, true);
  // A retired IHI leads to the survivor. One that led to neither Patient may have been mistyped, and be somebody else's.
  const leading = distinctIhis([target, source].flatMap(activeIdentifiers));
  const kept = (patient.identifier ?? []).filter(
    (each) => !isIhi(normalised(each)) || leading.includes(normalised(each).value ?? ''),
  );
  const afterMerge = (identifier: Identifier): Identifier => {
    const survives = normalised(identifier).value === survivingIhi && isCurrent(identifier);
    return isIhi(normalised(identifier)) && !survives ? retired(identifier) : identifier;
  };
  const link: Patient['link'] = [
    ...(target.link ?? []).filter(({ type }) => type !== 'replaced-by'),
    { other: { reference: `Patient/${source.id}` }, type: 'replaces' },
  ];
  return { ...withIdentifiers(patient, kept.map(afterMerge)), link };
}

/** The text quotes no values, because a steward who may update Patients need not be able to read them. */
function warningsAbout(source: Patient, target: Patient): Issue[] {
  if (compareDemographics(source, target) !== 'different') return [];
  const text =
    'The two Patients seem to be different people: the birth date differs, and so does a name or the sex. Check that they are one person. An unmerge undoes a merge.';
  return [warningIssue('business-rule', text)];
}

async function closeReviewsOf({ source, target }: MergeRequest, context: PatientContext): Promise<Changes> {
  const keys = (['possible-duplicate', 'merge-requested'] as const).map((kind) => pairKey(kind, source.id, target.id));
  const open = await context.repository.findKeys(keys);
  const tasks = await context.repository.find('Task', hasId(...Array.from(open.values(), ({ id }) => id)));
  return combineChanges(...tasks.map((task) => updateReview(task, { status: 'completed' }, context)));
}

/**
 * Works out a merge, for every way of asking for one. Metadata moves to the target and documents' bytes never change.
 * The source's id and identifiers then lead to the target. A merge that has already been made changes nothing.
 */
export async function prepareMerge(request: MergeRequest, context: PatientContext): Promise<PreparedMerge> {
  const { source, target } = request;
  const { repository, settings, time } = context;
  const named = [target, source].map(({ type, id }) => ({ type, id, patientId: target.id }));
  if (source.id !== target.id && source.patientId === target.id)
    return { changes: {}, entities: named, source, target, documents: 0 };
  checkMergeable(request);

  const [losing, surviving] = [storedPatient(source).demographics, storedPatient(target).demographics];
  const combined = survivor(surviving, losing, survivingIhiOf([surviving, losing], request.survivingIhi));
  checkKeyLimits(visibleKeys(combined), 'Patient.identifier');
  const link: Patient['link'] = [
    ...(losing.link ?? []).filter(({ type }) => type !== 'replaced-by'),
    { other: { reference: `Patient/${target.id}` }, type: 'replaced-by' },
  ];
  const sourceRevision = revision(source, { ...losing, active: false, link }, time, settings, target.id);
  const targetRevision = revision(target, combined, time, settings);

  const ended = await repository.findKeys(endedKeys(losing));
  const released = [...ended.values()].filter(({ id, detail }) => id === source.id && detail === null);

  const moving = await repository.select((db) =>
    db
      .selectFrom('resources')
      .select(['type', 'id'])
      .where('patient_id', '=', source.id)
      .where('type', 'not in', UNREVISED_TYPES),
  );
  const hasNoNewcomer = precondition((eb) => {
    const count = eb.selectFrom('resources').select(sql<number>`count(*)`.as('total'));
    return eb(count.where('patient_id', '=', source.id).where('type', 'not in', UNREVISED_TYPES), '=', moving.length);
  });
  const locks = [source, target]
    .sort((one, other) => (one.id < other.id ? -1 : 1))
    .map((each) => isUnchanged(each, 'update'));
  const changes: Changes = {
    preconditions: [...locks, hasNoNewcomer],
    revised: [sourceRevision, targetRevision],
    removedKeys: released.map(({ key }) => key),
    statements: [
      deleteLapsedKeys(source.id),
      deleteLapsedKeys(target.id),
      ...recordMembers(source.id),
      ...moveMembers({ sourceId: source.id, from: source.id, to: target.id, time }),
    ],
  };
  return {
    changes: combineChanges(changes, await closeReviewsOf(request, context)),
    entities: [...named, ...moving.map((each) => ({ ...each, patientId: target.id }))],
    source: sourceRevision.after,
    target: targetRevision.after,
    documents: moving.filter(({ type }) => type === 'DocumentReference').length,
    warnings: warningsAbout(losing, surviving),
  };
}
