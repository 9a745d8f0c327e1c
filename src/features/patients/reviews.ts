// A review is a Task that asks a steward to look at a patient's identity. There is one open for each conflict.

import type { Patient, Task, TaskInput } from 'fhir/r4';
import { sql } from 'kysely';
import { uniqueKeys } from '../../common/unique-keys.ts';
import { instantOf } from '../../fhir/dates.ts';
import { newId } from '../../fhir/ids.ts';
import { cloneJson } from '../../fhir/json.ts';
import { OperationOutcomeError } from '../../fhir/outcome.ts';
import { bodyOf, newRecord, revision } from '../../storage/search/indexing.ts';
import { tokenValue } from '../../storage/search/kinds/token.ts';
import { digest } from '../../storage/store/blobs/digest.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { WriteConflict } from '../../storage/store/errors.ts';
import { isUnchanged } from '../../storage/store/preconditions.ts';
import { rawQuery } from '../../storage/store/query/dialect.ts';
import { all, type Filter, hasId, hasValue, not, ofPatient } from '../../storage/store/query/filter.ts';
import { filterSql } from '../../storage/store/query/filter-sql.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { nameKey } from './demographics.ts';
import { IDENTIFYING, withOnly } from './facts.ts';
import type { PatientContext } from './keys.ts';

const REVIEW_CODES = 'urn:mhd-gateway:review';

const DESCRIPTIONS = {
  'demographics-refused':
    "A document was refused, because its patient has this Patient's identifier but seems to be somebody else. Either the sender mistyped the identifier, or this Patient is wrong.",
  'demographics-differ':
    'A document was filed under this Patient, but gives another name or birth date. If it is the same person, update the Patient. If not, have the document retracted.',
  'possible-duplicate':
    'One record had identifiers of both of these Patients. If they are one person, merge them. If not, one of the identifiers is wrong.',
  'merge-requested': 'A client that is not a steward marked this Patient as replaced by another. Nothing was merged.',
  'death-disputed':
    'One source says that this patient has died, and another, or an earlier decision, that they have not. The death is shown unless a steward has ruled it out. Check it, and update the Patient if it is wrong.',
  unmerged:
    'These Patients were merged, and have been separated again. What arrived in between went to the person whom its identifiers name. Where they did not say, it stays with this Patient and may belong to the other, so until this review is closed the denials of both cover it, and neither of them can open it.',
};

export interface Review {
  kind: keyof typeof DESCRIPTIONS;
  patientId: string;
  /** The record that it is about, if that has been merged into the patient. */
  homeId?: string;
  otherPatientId?: string;
  /** The patient as the document gave them. Only the name, birth date and sex are kept. */
  stated?: Patient;
  /** References to the resources in question. Restricted documents are left out. */
  about?: string[];
  /** The organisation or client whose request opened it. It is left out for a restricted document. */
  sender?: string;
}

/** A refusal that a steward must see. Its review is committed although nothing else of the request is. */
export class ReviewedError extends OperationOutcomeError {
  readonly review: Review;

  constructor({ status, issues }: OperationOutcomeError, review: Review) {
    super(status, issues);
    this.review = review;
  }
}

const MAX_INPUTS = 500;

export function pairKey(kind: Review['kind'], ...patientIds: string[]): string {
  return uniqueKeys.review(kind, ...patientIds.sort());
}

async function keyOf({ kind, patientId, otherPatientId, stated }: Review): Promise<string> {
  if (!stated) return pairKey(kind, patientId, otherPatientId ?? '');
  const described = JSON.stringify([stated.name?.map(nameKey).sort(), stated.birthDate, stated.gender]);
  return uniqueKeys.review(kind, patientId, await digest('SHA-256', described));
}

function inQuestion(reference: string): TaskInput {
  return { type: { text: 'In question' }, valueReference: { reference } };
}

function taskOf({ kind, patientId, otherPatientId, stated, about = [], sender }: Review, time: number): Task {
  const input = [
    ...(stated ? [{ type: { text: 'The patient as stated' }, valueReference: { reference: '#stated' } }] : []),
    ...about.slice(0, MAX_INPUTS).map(inQuestion),
  ];
  return {
    resourceType: 'Task',
    ...(stated && { contained: [{ ...cloneJson(withOnly(stated, IDENTIFYING)), id: 'stated' }] }),
    status: 'requested',
    intent: 'order',
    code: { coding: [{ system: REVIEW_CODES, code: kind }] },
    description: DESCRIPTIONS[kind],
    ...(otherPatientId && { focus: { reference: `Patient/${otherPatientId}` } }),
    for: { reference: `Patient/${patientId}` },
    authoredOn: instantOf(time),
    ...(sender && { requester: { display: sender } }),
    ...(input.length > 0 && { input }),
  };
}

/** Adds resources to those that an open review has in question. */
function extendReview(stored: StoredResource, about: string[], { settings, time }: PatientContext): Changes {
  const task = bodyOf<Task>(stored);
  const { input = [] } = task;
  const listed = new Set(input.map(({ valueReference }) => valueReference?.reference));
  const room = Math.max(MAX_INPUTS - input.length, 0);
  const added = about.filter((reference) => !listed.has(reference)).slice(0, room);
  if (added.length === 0) return {};
  const extended = { ...task, input: [...input, ...added.map(inQuestion)], lastModified: instantOf(time) };
  return { preconditions: [isUnchanged(stored, 'update')], revised: [revision(stored, extended, time, settings)] };
}

/** Opens each review whose conflict has none open. One that is open gains the resources that are now in question. */
export async function openReviews(reviews: Review[], context: PatientContext): Promise<Changes> {
  const { repository, settings, time } = context;
  const byKey = new Map(await Promise.all(reviews.map(async (review) => [await keyOf(review), review] as const)));
  const aboutById = new Map<string, string[]>();
  for (const [key, { id }] of await repository.findKeys([...byKey.keys()])) {
    const about = byKey.get(key)?.about;
    if (about?.length) aboutById.set(id, about);
    byKey.delete(key);
  }
  const open = aboutById.size > 0 ? await repository.find('Task', hasId(...aboutById.keys())) : [];
  // One that was closed between the two reads would take the resources out of a steward's sight.
  if (open.some((stored) => CLOSED_STATUSES.includes(bodyOf<Task>(stored).status)))
    throw new WriteConflict('The review was closed meanwhile.');
  return combineChanges(
    ...open.map((stored) => extendReview(stored, aboutById.get(stored.id) ?? [], context)),
    ...Array.from(byKey, ([key, review]) => {
      const id = newId();
      const task = newRecord(
        taskOf(review, time),
        { id, time, patientId: review.patientId, homeId: review.homeId },
        settings,
      );
      return { created: [task], addedKeys: [{ key, id, detail: null }] };
    }),
  );
}

export const CLOSED_STATUSES: Task['status'][] = ['completed', 'rejected', 'cancelled'];

/** Changes a review's status or notes. Once it is closed, the same conflict opens a new one if it recurs. */
export function updateReview(
  stored: StoredResource,
  change: Pick<Task, 'status' | 'note'>,
  { settings, time }: PatientContext,
): Required<Pick<Changes, 'revised' | 'statements'>> {
  const task = { ...bodyOf<Task>(stored), ...change, lastModified: instantOf(time) };
  return {
    revised: [revision(stored, task, time, settings)],
    statements: CLOSED_STATUSES.includes(task.status)
      ? [
          (db) => db.deleteFrom('unique_keys').where('id', '=', stored.id),
          (db) => db.deleteFrom('doubts').where('review_id', '=', stored.id),
        ]
      : [],
  };
}

/** Whether a steward has yet to settle a question about who this patient is. */
export async function hasOpenReview(patientId: string, repository: Repository): Promise<boolean> {
  const isOpen = not(
    hasValue('status', ...CLOSED_STATUSES.map((status) => tokenValue('http://hl7.org/fhir/task-status', status))),
  );
  const isOther: Filter = {
    kind: 'value',
    parameter: 'focus',
    tests: [{ how: 'equals', text: `Patient/${patientId}` }],
    lookup: true,
  };
  // Counted apart, and with the type in a subquery, each uses its own index and not that of all Tasks.
  const scope = { dialect: repository.dialect, type: 'Task', depth: 0 } as const;
  const [own, other] = [ofPatient(patientId), isOther].map(
    (about) =>
      sql`select count(*) from resources as r0 where r0.type = (select 'Task') and ${filterSql(all(about, isOpen), scope)}`,
  );
  const row = await repository.selectFirst(rawQuery<{ total: number }>(sql`select (${own}) + (${other}) as total`));
  return row?.total !== 0;
}
