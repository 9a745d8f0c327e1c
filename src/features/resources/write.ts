// The rules for creating and updating a Patient or a directory entry.

import type { Patient, Reference } from 'fhir/r4';
import { forbidden } from '../../auth/access.ts';
import { cloneJson, parseJson } from '../../fhir/json.ts';
import { type Issue, outcomeError, warningIssue } from '../../fhir/outcome.ts';
import { currentIdentifiers, distinctIhis, identifierKeys, ihisDiffer } from '../../fhir/patient-identifiers.ts';
import { localId } from '../../fhir/references.ts';
import { newRecord, revision, type Storable } from '../../storage/search/indexing.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { presented, type StoredResource } from '../../storage/store/records.ts';
import type { AuditEntity } from '../audit/trail.ts';
import { prepareMerge } from '../merging/merge.ts';
import { spelling } from '../patients/facts.ts';
import { isMerged, PatientKeys, storedPatient } from '../patients/keys.ts';
import { openReviews, type Review } from '../patients/reviews.ts';
import { writePatient } from '../patients/write.ts';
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
  /** For a Patient: see `PatientWrite`. */
  isFeed?: boolean;
  overridesVeto?: boolean;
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
  const owner = access.ownerFor(null);
  const revised = before && revision(before, cloneJson(resource), time, settings);
  const after =
    revised?.after ?? newRecord(cloneJson(resource), { id, time, producer: access.producer, owner }, settings);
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
  return { changes: merged.changes, entities: merged.entities, after: merged.source, warnings: merged.warnings ?? [] };
}

/** A link from anybody but a steward does nothing but open a review. */
async function requestMerge(
  id: string,
  other: Reference,
  context: CallerContext,
): Promise<Pick<PreparedWrite, 'changes' | 'warnings'>> {
  const otherPatientId = (await linkedPatient(other, context))?.id;
  const review: Review = {
    kind: 'merge-requested',
    patientId: id,
    otherPatientId,
    sender: context.access.publisher?.id,
  };
  const text =
    'The replaced-by link is not stored, and nothing is merged: only a steward can merge, and only a Patient that is already held. A review is open.';
  return {
    changes: await openReviews([review], { ...context, time: Date.now() }),
    warnings: [warningIssue('business-rule', text, 'Patient.link')],
  };
}

/** The `replaced-by` link that a write adds. Earlier formats stored a client's link, and a PUT may only be echoing that. */
function addedLink({ before, isFeed }: Write, given: Patient, baseUrl: string): Reference | undefined {
  const link = replacementOf(given);
  const held =
    before && !isFeed && !isMerged(before)
      ? replacementOf(parseJson(presented(before, baseUrl)) as Patient)
      : undefined;
  return link && held && spelling(link) === spelling(held) ? undefined : link;
}

async function preparePatient(write: Write, given: Patient, context: CallerContext): Promise<PreparedWrite> {
  const { access, settings } = context;
  const { before, id, isFeed } = write;
  const replacedBy = addedLink(write, given, settings.BASE_URL);
  if (before && replacedBy && access.may.mergePatients) return mergeByLink(before, replacedBy, context);
  if (before && isMerged(before)) {
    const text = `Patient/${id} has been merged into Patient/${before.patientId}. Update that one, or have a steward unmerge them.`;
    throw outcomeError(409, 'business-rule', text);
  }
  if (!before && choosesId(write) && !access.may.choosePatientId) {
    throw forbidden("Only a steward may choose a new Patient's id. POST the Patient, and it is given one.");
  }

  const requested = replacedBy ? await requestMerge(id, replacedBy, context) : { changes: {}, warnings: [] };
  // The Patient in a feed's merge may hold little but the link, so it states nothing.
  if (before && replacedBy && isFeed) return { ...requested, entities: [before], after: before };
  const chooser = choosesId(write) ? access.ownerOfChosenId(id) : access.ownerFor(id);
  const { changes, after, homeId, warnings } = await writePatient({ ...write, patient: given, chooser }, context);
  return {
    changes: combineChanges(changes, requested.changes),
    entities: [{ ...after, homeId }],
    after,
    warnings: [...warnings, ...requested.warnings],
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
