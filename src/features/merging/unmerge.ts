import type { Patient } from 'fhir/r4';
import { parseJson } from '../../fhir/json.ts';
import { outcomeError } from '../../fhir/outcome.ts';
import { isRestricted } from '../../storage/search/restricted.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { all, ofPatient } from '../../storage/store/query/filter.ts';
import { matchesFilter } from '../../storage/store/query/filter-in-memory.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { restoreOriginals } from '../consent/originals.ts';
import { mergeOf, recordsUnder } from '../patients/derive.ts';
import { factOf, factsOf } from '../patients/facts.ts';
import { earlierPatients, forgetInHistory } from '../patients/history.ts';
import { isMerged, type PatientContext } from '../patients/keys.ts';
import { Records } from '../patients/records.ts';
import { openReviews, pairKey } from '../patients/reviews.ts';
import type { Statement } from '../patients/statements.ts';
import type { PreparedMerge } from './merge.ts';
import { findMoving, relinkStatements, reviewDoubts } from './relink.ts';
import { restoreReplaced } from './replaced.ts';

/** The documents that have arrived since a time, the Consents that were written, and whatever else is in doubt. */
async function arrivalsSince(
  time: number,
  patientId: string,
  repository: Repository,
): Promise<{ arrived: StoredResource[]; hasDoubts: boolean }> {
  const since = (type: 'DocumentReference' | 'Consent', column: 'created' | 'updated'): Promise<StoredResource[]> =>
    repository.find(
      type,
      all(ofPatient(patientId), { kind: 'date', field: { column }, end: 'low', operator: '>', time }),
      { withoutBody: true },
    );
  const doubt = await repository.selectFirst((db) =>
    db.selectFrom('doubts').select('id').where('patient_id', '=', patientId).where('review_id', 'is', null).limit(1),
  );
  return {
    arrived: [...(await since('DocumentReference', 'created')), ...(await since('Consent', 'updated'))],
    hasDoubts: doubt !== undefined,
  };
}

/** The versions that the survivor had while they were merged lose all that was only the other's. */
async function forgetMerged(
  records: Records,
  merge: Statement,
  leaving: string[],
  target: StoredResource,
  repository: Repository,
): Promise<Changes> {
  const versions = [
    ...records.patients.filter(({ id }) => leaving.includes(id)),
    ...(await earlierPatients(leaving, repository)),
  ];
  const theirs = factsOf(
    ...versions.map(({ body }) => parseJson(body) as Patient),
    ...records.statements.filter(({ homeId }) => leaving.includes(homeId)).map(({ facts }) => facts.patient),
  ).add(factOf('link', { other: { reference: `Patient/${merge.homeId}` }, type: 'replaces' }));
  const own = records.standingFacts(target.id);
  const facts = [...theirs].filter((fact) => !own.has(fact) && !/^(meta|active) /.test(fact));
  return forgetInHistory({ ids: [target.id], facts, replaced: [target], since: merge.facts.at }, repository);
}

/** Works out how to undo a merge. The link goes, everything follows its home, and a review lists what arrived in between. */
export async function prepareUnmerge(source: StoredResource, context: PatientContext): Promise<PreparedMerge> {
  const { repository, time } = context;
  const records = await Records.of([source.patientId ?? source.id], context);
  const merge = isMerged(source) ? mergeOf(source.id, records.statements) : undefined;
  if (!merge) throw outcomeError(422, 'business-rule', `Patient/${source.id} is not merged into another.`);
  const target = records.patients.find(({ id }) => id === merge.facts.into && id === source.patientId);
  if (!target) {
    const text = `Patient/${source.id} was merged into Patient/${merge.facts.into}, which has since been merged too. Unmerge that one first.`;
    throw outcomeError(422, 'business-rule', text);
  }

  const relink = { homeIds: recordsUnder(source.id, records.statements), from: target.id, to: source.id, time };
  records.remove(merge);
  for (const { id } of [source, target]) records.touch(id);
  const { changes, patient } = await records.refresh();
  const { moving, hasNoNewcomer } = await findMoving(relink, repository);

  const mergedAt = merge.facts.at ?? merge.first;
  const { arrived, hasDoubts } = await arrivalsSince(mergedAt, target.id, repository);
  const about = arrived.filter((each) => !matchesFilter(isRestricted, each)).map(({ type, id }) => `${type}/${id}`);
  const isWritten = records.statements.some(
    ({ homeId, kind, last }) =>
      homeId === target.id && (kind === 'write' || kind === 'decision') && last > Math.max(mergedAt, merge.first),
  );
  if (isWritten) about.push(`Patient/${target.id}`);
  const review = { kind: 'unmerged' as const, patientId: target.id, otherPatientId: source.id, about };
  const restored = await restoreOriginals(records, context);
  const statements = [
    ...relinkStatements(relink),
    reviewDoubts([source.id, target.id], pairKey('unmerged', source.id, target.id)),
  ];
  return {
    changes: combineChanges(
      changes,
      { preconditions: [hasNoNewcomer] },
      restored,
      await restoreReplaced(arrived, relink.homeIds, context),
      { statements },
      await forgetMerged(records, merge, relink.homeIds, target, repository),
      await openReviews(arrived.length > 0 || hasDoubts || isWritten ? [review] : [], context),
    ),
    entities: [patient(source.id), ...moving.map((each) => ({ ...each, patientId: source.id })), patient(target.id)],
    source: patient(source.id),
    target: patient(target.id),
    documents: moving.filter(({ type }) => type === 'DocumentReference').length,
  };
}
