import type { Patient } from 'fhir/r4';
import { type Access, forbidden } from '../../auth/access.ts';
import { isUuid } from '../../fhir/ids.ts';
import { INVALID_IHI, isValidIhi } from '../../fhir/ihi.ts';
import { type Issue, OperationOutcomeError, outcomeError, warningIssue, xdsIssue } from '../../fhir/outcome.ts';
import {
  activeIdentifiers,
  currentIdentifiers,
  distinctIhis,
  type FullIdentifier,
  fullIdentifiers,
  identifierKey,
  identifierKeys,
  isCurrent,
  isRetired,
  retired,
  withoutMergeMark,
} from '../../fhir/patient-identifiers.ts';
import { withStatus } from '../../storage/search/document-status.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { referenceKeys } from '../../storage/store/patient-references.ts';
import { isUnchanged } from '../../storage/store/preconditions.ts';
import { all, ofPatient } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { compareDemographics } from './demographics.ts';
import { DEMOGRAPHICS, withIdentifiers, withOnly, withoutBorrowedFacts } from './facts.ts';
import { contradiction, sharesIdentifier } from './identity.ts';
import {
  checkKeyLimits,
  deleteLapsedKeys,
  type PatientContext,
  PatientKeys,
  type StoredPatient,
  storedPatient,
  visibleKeys,
} from './keys.ts';
import { deleteSource, insertSources, loadSources } from './sources.ts';

const PATH = 'Patient.identifier';

interface WriteContext extends PatientContext {
  access: Access;
}

export interface PatientWrite {
  patient: Patient;
  after: StoredResource;
  before?: StoredResource;
  /** The unique keys of the sender's own references to the patient. None may lead to another patient. */
  references?: string[];
}

/** Warnings for the IHIs that fail their check digit. Under the network policy they are refused instead. */
export function checkIhis(
  identifiers: FullIdentifier[],
  path: string,
  { policy }: Access,
  status: 400 | 422 = 422,
): Issue[] {
  const invalid = distinctIhis(identifiers).filter((ihi) => !isValidIhi(ihi));
  const texts = invalid.map((ihi) => `${JSON.stringify(ihi.slice(0, 40))} ${INVALID_IHI}.`);
  if (texts.length > 0 && policy.refusesInvalidIhi) {
    throw new OperationOutcomeError(
      status,
      texts.map((text) => xdsIssue('XDSUnknownPatientId', text, path)),
    );
  }
  return texts.map((text) => warningIssue('value', text, path));
}

/** The Patient with a merge's mark on those of its old IHIs that a merge retired, and on no other. */
function withRetiredIhis(given: Patient, held: Patient | undefined): Patient {
  const keys = new Set(held?.identifier?.filter(isRetired).map(identifierKey));
  const identifiers = (given.identifier ?? []).map((each) =>
    !isCurrent(each) && keys.has(identifierKey(each)) ? retired(each) : withoutMergeMark(each),
  );
  return withIdentifiers(given, identifiers);
}

/**
 * A Patient as it is to be stored. The links that a merge made stay, whether or not the client sends them back. A
 * client's own `replaces` link is stored, but only a merge can make an old IHI lead to the Patient.
 */
export function withMergeLinks(given: Patient, before: StoredResource | undefined): Patient {
  const held = before && storedPatient(before).demographics;
  const patient = withRetiredIhis(given, held);
  const made = held?.link?.filter(({ type }) => type === 'replaces') ?? [];
  const isSent = (reference: string | undefined): boolean =>
    patient.link?.some(({ type, other }) => type === 'replaces' && other.reference === reference) === true;
  const missing = made.filter(({ other }) => !isSent(other.reference));
  return missing.length > 0 ? { ...patient, link: [...(patient.link ?? []), ...missing] } : patient;
}

function areSame(one: FullIdentifier[], other: FullIdentifier[]): boolean {
  const spelling = (identifiers: FullIdentifier[]): string =>
    [...new Set(identifiers.map(identifierKey))].sort().join();
  return spelling(one) === spelling(other) && identifierKeys(one).length === identifierKeys(other).length;
}

/** Two clinics may each PUT a Patient/2. The second must not turn the first one's patient into somebody else. */
function isAnothersPatient(patient: Patient, earlier: StoredPatient, access: Access): boolean {
  const { id, owner } = earlier.stored;
  if (isUuid(id) || owner === null || access.owns(earlier.stored)) return false;
  const given = { identifiers: activeIdentifiers(patient), demographics: patient };
  if (sharesIdentifier(given, earlier)) return false;
  return (
    contradiction(given, earlier) !== undefined || (given.identifiers.length > 0 && earlier.identifiers.length > 0)
  );
}

/** Refuses an update that could put a patient's documents under somebody else. A steward may make any of these. */
async function checkUpdate(
  { patient, after }: PatientWrite,
  earlier: StoredPatient,
  { access, repository }: WriteContext,
): Promise<void> {
  const { stored } = earlier;
  const identifiers = activeIdentifiers(patient);
  if (
    !areSame(identifiers, earlier.identifiers) &&
    !access.canWriteForAnyPatient('Patient', 'u', () => [stored, after])
  ) {
    throw forbidden('A token that is bound to a patient cannot change their identifiers.');
  }
  if (access.may.correctIdentity) return;
  if (isAnothersPatient(patient, earlier, access)) {
    const text = `Patient/${stored.id} is another client's patient, and this is not the same person. POST yours, and it is given an id of its own.`;
    throw outcomeError(409, 'duplicate', text, 'Patient.id');
  }

  const ihis = distinctIhis(identifiers);
  const losesIhi = distinctIhis(earlier.identifiers).some((ihi) => !ihis.includes(ihi));
  const isSomebodyElse =
    compareDemographics(patient, earlier.demographics) === 'different' && !sharesIdentifier({ identifiers }, earlier);
  if (!losesIhi && !isSomebodyElse) return;
  if (
    (await repository.count('DocumentReference', all(ofPatient(stored.id), withStatus('current', 'superseded')))) === 0
  )
    return;
  const change = losesIhi
    ? "This patient's IHI cannot be changed or removed"
    : 'This Patient cannot be made into another person';
  throw outcomeError(
    409,
    'business-rule',
    `${change}, because documents are filed under it. A steward can do it.`,
    PATH,
  );
}

/** What a write says for itself. What a survivor has only from a merge stays the other Patient's, for an unmerge to take back. */
async function writtenFacts(
  patient: Patient,
  earlier: StoredPatient | undefined,
  { repository }: WriteContext,
): Promise<Patient> {
  const written = withOnly(patient, ['identifier', ...DEMOGRAPHICS]);
  if (!earlier?.demographics.link?.some(({ type }) => type === 'replaces')) return written;
  const { id } = earlier.stored;
  const members = await repository.select((db) => {
    const merged = db.selectFrom('resources').select('id').where('patient_id', '=', id).where('type', '=', 'Patient');
    return db
      .selectFrom('merge_members')
      .select('id')
      .where('source_id', 'in', merged)
      .where('type', 'in', ['DocumentReference', 'List', 'Patient']);
  });
  const { standing, leavingStanding } = await loadSources(
    repository,
    id,
    members.map((member) => member.id),
  );
  return withoutBorrowedFacts(written, {
    held: earlier.demographics,
    own: standing.map((source) => source.patient),
    merged: leavingStanding.map((source) => source.patient),
  });
}

/**
 * The changes that go with creating or updating a Patient directly. What the resource then says counts as written
 * directly, and stays whatever becomes of the patient's documents.
 */
export async function patientChanges(
  write: PatientWrite,
  context: WriteContext,
): Promise<{ changes: Changes; warnings: Issue[] }> {
  const { patient, after, before, references = [] } = write;
  const { access, repository } = context;
  const { id } = after;
  const earlier = before && storedPatient(before);
  if (earlier) await checkUpdate(write, earlier, context);
  if (distinctIhis(currentIdentifiers(patient.identifier)).length > 1)
    throw outcomeError(422, 'business-rule', 'A patient has one IHI at most.', PATH);
  const warnings = checkIhis(currentIdentifiers(patient.identifier), PATH, access);

  const { own, shared: ownKey } = referenceKeys(`Patient/${id}`, access.owners);
  const visible = visibleKeys(patient);
  checkKeyLimits(visible, PATH);
  // An identifier that is sent as old is given up even if it never showed, because only restricted documents had it.
  const formerKeys = identifierKeys(
    [earlier?.demographics, patient].flatMap((each) => fullIdentifiers(each?.identifier)),
  );
  const keys = await PatientKeys.load(repository, [ownKey, ...own, ...references, ...visible, ...formerKeys]);
  const isOthers = (key: string): boolean => (keys.holder(key)?.stored.id ?? id) !== id;
  if ([...own, ...references].some(isOthers)) {
    throw outcomeError(
      409,
      'duplicate',
      `This client already uses Patient/${id} as its own reference to a patient held under another id.`,
    );
  }
  if (visible.some(isOthers)) {
    const text = 'Another patient held here has one of these identifiers. Search for it and update that Patient.';
    throw outcomeError(409, 'duplicate', text, PATH);
  }

  // An earlier direct write may stand for references that were stored before sources were kept.
  const { leaving = [], areUnchanged } = before ? await loadSources(repository, id, [id]) : {};
  const facts = {
    patient: await writtenFacts(patient, earlier, context),
    keys: [...new Set([...leaving.flatMap((source) => source.keys), ...references])],
  };
  const changes: Changes = {
    preconditions: before && areUnchanged ? [isUnchanged(before, 'update'), areUnchanged] : [],
    removedKeys: formerKeys.filter((key) => !visible.includes(key) && keys.lastHolder(key)?.stored.id === id),
    statements: [
      ...(before ? [deleteSource(id, id), deleteLapsedKeys(id)] : []),
      ...insertSources(repository.dialect, [{ id, patientId: id, facts }]),
    ],
  };
  const wanted = new Map(
    [ownKey, ...visible, ...references].map((key) => [key, references.includes(key) ? ('hidden' as const) : null]),
  );
  return { changes: combineChanges(changes, keys.assign(wanted, id, context)), warnings };
}
