// The rules for creating and updating a Patient or a directory entry.

import type { Patient, Reference } from 'fhir/r4';
import { forbidden } from '../../auth/access.ts';
import { cloneJson } from '../../fhir/json.ts';
import { type Issue, outcomeError, warningIssue } from '../../fhir/outcome.ts';
import { currentIdentifiers, distinctIhis, identifierKeys, ihisDiffer } from '../../fhir/patient-identifiers.ts';
import { localId } from '../../fhir/references.ts';
import { newRecord, revision, type Storable } from '../../storage/search/indexing.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { publisherOf } from '../../storage/store/owner.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { AuditEntity } from '../audit/trail.ts';
import { prepareMerge } from '../merging/merge.ts';
import { isMerged, PatientKeys, storedPatient } from '../patients/keys.ts';
import { openReviews } from '../patients/reviews.ts';
import { patientChanges, withMergeLinks } from '../patients/write-rules.ts';
import type { CallerContext } from '../services.ts';

/** A create or an update of a Patient or a directory entry. The resource has been validated. */
export interface Write {
  resource: Storable;
  id: string;
  permission: 'c' | 'u';
  before?: StoredResource;
  /** Set when an update creates a resource under an id that the gateway made. */
  hasGeneratedId?: boolean;
  /** The unique keys of the sender's own references to a Patient. */
  references?: string[];
  /** The changes that let only one of several rival conditional creates succeed. */
  claim?: Changes;
}

/** Commit `changes` with an audit record of `entities`, and start again on a conflict. */
export interface PreparedWrite {
  changes: Changes;
  entities: AuditEntity[];
  after: StoredResource;
  warnings: Issue[];
}

function choosesId({ permission, hasGeneratedId }: Write): boolean {
  return permission === 'u' && !hasGeneratedId;
}

function prepareRecord(write: Write, { access, settings }: CallerContext): PreparedWrite {
  const { resource, id, permission, before } = write;
  if (before) access.requireOwner(before);
  const time = Date.now();
  const patientId = resource.resourceType === 'Patient' ? id : null;
  const owner = patientId && choosesId(write) ? access.ownerOfChosenId(patientId) : access.ownerFor(patientId);
  const revised = before && revision(before, cloneJson(resource), time, settings);
  const after =
    revised?.after ??
    newRecord(cloneJson(resource), { id, time, patientId, producer: access.producer, owner }, settings);
  if (!access.canWrite(after, permission)) throw forbidden(`The token's scopes do not cover this ${after.type}.`);
  return { changes: revised ? { revised: [revised] } : { created: [after] }, entities: [after], after, warnings: [] };
}

export function replacementOf({ link }: Patient): Reference | undefined {
  return link?.find(({ type }) => type === 'replaced-by')?.other;
}

/** The stored Patient that a `replaced-by` link names, by its id or by an identifier. */
async function linkedPatient(
  { reference, identifier }: Reference,
  { repository, settings }: CallerContext,
): Promise<StoredResource | undefined> {
  const id = localId(reference, 'Patient', settings.BASE_URL);
  const byId = id === undefined ? undefined : await repository.read('Patient', id);
  const [key] = identifierKeys(currentIdentifiers(identifier && [identifier]));
  return byId ?? (key ? (await PatientKeys.load(repository, [key])).holder(key)?.stored : undefined);
}

/** A steward's `replaced-by` link is a merge, and nothing else in the resource is stored. If both have an IHI, the link must name the target by its IHI. */
async function mergeByLink(source: StoredResource, other: Reference, context: CallerContext): Promise<PreparedWrite> {
  const target = await linkedPatient(other, context);
  if (!target || !context.access.canWrite(target, 'u')) {
    throw outcomeError(422, 'not-found', 'The replaced-by link names no Patient that is held here.', 'Patient.link');
  }
  const [survivingIhi] = distinctIhis(currentIdentifiers(other.identifier && [other.identifier]));
  if (
    !survivingIhi &&
    !isMerged(source) &&
    ihisDiffer(storedPatient(source).identifiers, storedPatient(target).identifiers)
  ) {
    const text =
      "The two Patients have different IHIs, so they may be two people. If they are one, give the IHI that survives in the link's other.identifier.";
    throw outcomeError(422, 'business-rule', text, 'Patient.link');
  }
  const merged = await prepareMerge({ source, target, survivingIhi }, { ...context, time: Date.now() });
  return { changes: merged.changes, entities: merged.entities, after: merged.source, warnings: [] };
}

async function preparePatient(write: Write, given: Patient, context: CallerContext): Promise<PreparedWrite> {
  const { access } = context;
  const { before, id, references } = write;
  const replacedBy = replacementOf(given);
  if (before && replacedBy && access.may.mergePatients) return mergeByLink(before, replacedBy, context);
  if (before && isMerged(before)) {
    const text = `Patient/${id} has been merged into Patient/${before.patientId}. Update that one, or have a steward unmerge them.`;
    throw outcomeError(409, 'business-rule', text);
  }
  if (!before && choosesId(write) && !access.may.choosePatientId) {
    throw forbidden("Only a steward may choose a new Patient's id. POST the Patient, and it is given one.");
  }

  const patient = withMergeLinks(given, before);
  const record = prepareRecord({ ...write, resource: patient }, context);
  const patientContext = { ...context, time: Date.now() };
  const { changes, warnings } = await patientChanges(
    { patient, after: record.after, before, references },
    patientContext,
  );
  if (!replacedBy) return { ...record, changes: combineChanges(changes, record.changes), warnings };

  const otherPatientId = (await linkedPatient(replacedBy, context))?.id;
  const sender = publisherOf({ owner: access.owners[0] ?? null, producer: access.producer })?.id;
  const review = await openReviews(
    [{ kind: 'merge-requested', patientId: id, otherPatientId, sender }],
    patientContext,
  );
  const text =
    'The replaced-by link is stored, but nothing is merged: only a steward can merge, and only a Patient that is already held. A review is open.';
  return {
    ...record,
    changes: combineChanges(changes, record.changes, review),
    warnings: [...warnings, warningIssue('business-rule', text, 'Patient.link')],
  };
}

/** Checks a write against the token and the rules of patient identity, and works out its changes. */
export async function prepareWrite(write: Write, context: CallerContext): Promise<PreparedWrite> {
  const { resource, claim = {} } = write;
  const prepared =
    resource.resourceType === 'Patient'
      ? await preparePatient(write, resource, context)
      : prepareRecord(write, context);
  return { ...prepared, changes: combineChanges(prepared.changes, claim) };
}
