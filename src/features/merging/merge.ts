import type { Patient } from 'fhir/r4';
import { newId } from '../../fhir/ids.ts';
import { normaliseIdentifier } from '../../fhir/ihi.ts';
import { type Issue, outcomeError, warningIssue } from '../../fhir/outcome.ts';
import { currentIdentifiers, distinctIhis } from '../../fhir/patient-identifiers.ts';
import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { bodyOf } from '../../storage/search/indexing.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { hasId } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { AuditEntity } from '../audit/trail.ts';
import { compareDemographics } from '../patients/demographics.ts';
import { recordsUnder } from '../patients/derive.ts';
import { isMerged, type PatientContext } from '../patients/keys.ts';
import { Records } from '../patients/records.ts';
import { pairKey, updateReview } from '../patients/reviews.ts';
import { NO_FACTS } from '../patients/statements.ts';
import { findMoving, relinkStatements, reviewDoubts } from './relink.ts';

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
  if (bodyOf<Patient>(target).active === false) {
    const text = `Patient/${target.id} is inactive, so neither would be active after a merge. Make it active first, or merge the other way.`;
    throw outcomeError(422, 'business-rule', text);
  }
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
 * Works out a merge, for every way of asking for one. It is a link from the source to the target, and nothing more.
 * The source's documents, id and identifiers then lead to the target. A merge that has already been made changes nothing.
 */
export async function prepareMerge(request: MergeRequest, context: PatientContext): Promise<PreparedMerge> {
  const { source, target } = request;
  const { repository, time } = context;
  const named = [target, source].map(({ type, id }) => ({ type, id, patientId: target.id, homeId: id }));
  if (source.id !== target.id && source.patientId === target.id)
    return { changes: {}, entities: named, source, target, documents: 0 };
  checkMergeable(request);

  const [losing, surviving] = [bodyOf<Patient>(source), bodyOf<Patient>(target)];
  const ihi = survivingIhiOf([surviving, losing], request.survivingIhi);
  const records = await Records.asRead([source, target], context);
  const relink = { homeIds: recordsUnder(source.id, records.statements), from: source.id, to: target.id, time };
  records.add({
    id: newId(),
    homeId: source.id,
    kind: 'merge',
    owner: null,
    facts: { ...NO_FACTS, into: target.id, at: time, ihi },
  });
  const { changes, patient } = await records.refresh();
  const { moving, hasNoNewcomer } = await findMoving(relink, repository);
  const relinking = {
    preconditions: [hasNoNewcomer],
    statements: [...relinkStatements(relink), reviewDoubts([target.id])],
  };
  return {
    changes: combineChanges(changes, relinking, await closeReviewsOf(request, context)),
    entities: [...named, ...moving.map((each) => ({ ...each, patientId: target.id }))],
    source: patient(source.id),
    target: patient(target.id),
    documents: moving.filter(({ type }) => type === 'DocumentReference').length,
    warnings: warningsAbout(losing, surviving),
  };
}
