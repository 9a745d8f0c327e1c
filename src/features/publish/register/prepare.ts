import { forbidden } from '../../../auth/access.ts';
import { OperationOutcomeError } from '../../../fhir/outcome.ts';
import { hasStatus } from '../../../storage/search/document-status.ts';
import { type Changes, combineChanges } from '../../../storage/store/changes.ts';
import { WriteConflict } from '../../../storage/store/errors.ts';
import { hasId } from '../../../storage/store/query/filter.ts';
import type { StoredResource, StoredType } from '../../../storage/store/records.ts';
import type { AuditEntity } from '../../audit/trail.ts';
import { IssueCollector } from '../issues.ts';
import type { ValidatedSubmission } from '../submission.ts';
import { checkEntryVersion, reservationsFor } from './conditions.ts';
import { type EntryResponse, entryResponseOf, type RegisterContext, type Registration } from './context.ts';
import { alreadyStored, registerDocuments } from './document-references.ts';
import { registerFolders } from './folders.ts';
import { type ExistingSubmission, findExistingSubmission, type Receipt } from './idempotency.ts';
import { loadMembers } from './lists.ts';
import {
  type FoundPatient,
  findPatient,
  isBound,
  namesSamePatient,
  patientChangesOf,
  registerPatient,
} from './patient.ts';
import { registerSubmissionSet } from './submission-set.ts';

export interface PreparedRegistration {
  changes: Changes;
  /** One for each of the submission's `responseEntries`. */
  responses: EntryResponse[];
  /** The DocumentReferences and Lists that are created, updated or reused. */
  resources: StoredResource[];
  entities: AuditEntity[];
  /** Whether all of the submission was stored already. */
  isReplay: boolean;
  /** Holds this attempt's warnings. */
  issues: IssueCollector;
}

/** A first response, with each document's version as it is now. One that is no longer current, or that a condition matched, is not reported as created. */
function asTheyAreNow(
  responses: EntryResponse[],
  resources: StoredResource[],
  matches: StoredResource[],
): EntryResponse[] {
  return responses.map((first) => {
    const isMatch = matches.some(({ id }) => first.reference.endsWith(`/${id}`));
    const response: EntryResponse = isMatch ? { ...first, status: 200 } : first;
    const stored = resources.find(({ id }) => response.reference.endsWith(`/${id}`));
    if (!stored) return response;
    const status = hasStatus(stored, 'current') ? response.status : 200;
    return response.version ? entryResponseOf(stored, status) : { ...response, status };
  });
}

function replay(
  receipt: Pick<Receipt, 'patientId' | 'placements'>,
  existing: ExistingSubmission,
  submission: ValidatedSubmission,
  context: RegisterContext,
): PreparedRegistration {
  const resources = [...existing.documents.values()];
  // The patient may have been merged since.
  const patientId = resources[0]?.patientId ?? receipt.patientId;
  const responses = asTheyAreNow(receipt.placements, resources, [...existing.matches.values()]);
  const issues = new IssueCollector();
  for (const [{ id, path }, stored] of existing.documents)
    if (!hasStatus(stored, 'current')) issues.warn(path, alreadyStored(stored, existing.matches.has(id)));
  const isCovered = !isBound(submission, context) || patientId === context.access.patientId;
  if (!isCovered || !resources.every((stored) => context.access.canWrite(stored, 'c')))
    throw forbidden("The token's scopes do not cover this submission.");
  const entities = responses.flatMap(({ reference }) => {
    const [type, id] = reference.split('/');
    return type === 'List' || type === 'DocumentReference'
      ? { type: type as StoredType, id, patientId, homeId: resources[0]?.homeId }
      : [];
  });
  return { changes: {}, responses, resources, entities, isReplay: true, issues };
}

/**
 * The first response to a retry whose documents have all been retracted, if that is what this is. Their patient may
 * have lost the identifiers that they brought, so the patient is not looked up again.
 */
async function receiptOfRetracted(
  submission: ValidatedSubmission,
  { documents }: ExistingSubmission,
  context: RegisterContext,
): Promise<Pick<Receipt, 'patientId' | 'placements'> | undefined> {
  const stored = [...documents.values()];
  const patientId = stored[0]?.patientId;
  if (
    !patientId ||
    submission.submissionSet ||
    stored.length < submission.documents.length ||
    !stored.every((each) => hasStatus(each, 'entered-in-error') && each.patientId === patientId) ||
    // The same bytes may be sent again under a corrected subject. That is not a retry.
    !(await namesSamePatient(submission, patientId, stored, context))
  )
    return undefined;
  const references = new Map([[`Patient/${submission.patient?.id}`, `Patient/${patientId}`]]);
  for (const [{ id }, held] of documents) {
    references
      .set(`DocumentReference/${id}`, `DocumentReference/${held.id}`)
      .set(`Binary/${id}`, `${held.content?.kind}/${held.id}`);
  }
  const placements = submission.responseEntries.map(
    (entry): EntryResponse => ({
      status: 200,
      reference: references.get(entry) ?? entry,
      ...(entry.startsWith('DocumentReference/') && { version: 1 }),
    }),
  );
  return submission.patches.length > 0 ? undefined : { patientId, placements };
}

async function prepareChanges(
  submission: ValidatedSubmission,
  existing: ExistingSubmission,
  found: FoundPatient,
  issues: IssueCollector,
  context: RegisterContext,
): Promise<PreparedRegistration> {
  const resolution = await registerPatient(submission, existing.documents, found, issues, context);
  const { patient, home } = resolution;
  const [isNew, before] = [!resolution.existing, resolution.existing?.stored ?? patient];
  // Documents that are sent again, perhaps in a new SubmissionSet, bring nothing: no retraction could take it away.
  const isSentAgain = existing.documents.size > 0 && existing.documents.size === submission.documents.length;
  if (!isNew) context.audit.target = { type: 'Patient', id: home.homeId };
  const registration: Registration = {
    submission,
    issues,
    patientId: patient.id,
    homeId: home.homeId,
    responses: new Map(),
    created: [],
    revised: [],
    addedKeys: [],
    reused: [],
    matches: existing.matches,
    ...context,
  };
  if (submission.patient) {
    const { id } = submission.patient;
    registration.responses.set(`Patient/${id}`, entryResponseOf(isSentAgain ? before : patient, isNew ? 201 : 200));
    checkEntryVersion(id, isNew ? undefined : before, registration);
  }
  if (submission.patient?.method === 'PUT' && !isNew)
    issues.warn(submission.patient.path, 'Publishing never overwrites a Patient that is held here.');

  await registerDocuments(registration, existing.documents);
  const { submissionSet, folders, responseEntries } = submission;
  const members = await loadMembers(registration, [...(submissionSet ? [submissionSet] : []), ...folders]);
  await registerFolders(registration, members, existing.keys);
  registerSubmissionSet(registration, members);
  issues.throwIfErrors();

  const isReplay = registration.created.length === 0 && registration.revised.length === 0;
  // Reversed so that the SubmissionSet, which is created last, is the AuditEvent's first entity.
  const resources = [
    ...registration.created.toReversed(),
    ...registration.reused,
    ...registration.revised.map(({ after }) => after),
  ];
  return {
    changes: isReplay
      ? {}
      : combineChanges(
          isSentAgain
            ? { preconditions: resolution.changes.preconditions }
            : await patientChangesOf(resolution, registration),
          registration,
          reservationsFor(existing, registration.created),
        ),
    responses: responseEntries.flatMap((reference) => registration.responses.get(reference) ?? []),
    resources,
    entities: resources,
    isReplay,
    issues,
  };
}

/**
 * Whether another request has changed what a refusal rests on. The same submission may have been committed between our
 * reads, or a merge, so that the patient and their documents seemed to be two people's.
 */
async function wasOvertaken(
  submission: ValidatedSubmission,
  existing: ExistingSubmission,
  patient: StoredResource | undefined,
  context: RegisterContext,
): Promise<boolean> {
  const latest = await findExistingSubmission(submission, context, new IssueCollector());
  if (latest.keys.size > existing.keys.size || latest.matches.size > existing.matches.size) return true;
  if ([...existing.documents].some(([document, { version }]) => latest.documents.get(document)?.version !== version))
    return true;
  if (!patient) return false;
  const [now] = await context.repository.find('Patient', hasId(patient.id));
  return now?.version !== patient.version;
}

/** Reads what a submission depends on, and works out what to commit. Writes nothing. */
export async function prepareRegistration(
  submission: ValidatedSubmission,
  context: RegisterContext,
): Promise<PreparedRegistration> {
  const issues = new IssueCollector();
  const existing = await findExistingSubmission(submission, context, issues);
  if (existing.receipt) return replay(existing.receipt, existing, submission, context);
  let found: FoundPatient | undefined;
  try {
    issues.throwIfErrors();
    const retracted = await receiptOfRetracted(submission, existing, context);
    if (retracted) return replay(retracted, existing, submission, context);
    found = await findPatient(submission, existing.documents, context);
    return await prepareChanges(submission, existing, found, issues, context);
  } catch (error) {
    if (
      error instanceof OperationOutcomeError &&
      (await wasOvertaken(submission, existing, found?.existing?.stored, context))
    )
      throw new WriteConflict('Another request changed what this one had read.');
    throw error;
  }
}
