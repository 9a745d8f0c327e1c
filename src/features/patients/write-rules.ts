// What a create, an update or a feed of a Patient may not do.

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
} from '../../fhir/patient-identifiers.ts';
import { withStatus } from '../../storage/search/document-status.ts';
import type { Changes } from '../../storage/store/changes.ts';
import { referenceKeys } from '../../storage/store/patient-references.ts';
import { all, ofPatient } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { CallerContext } from '../services.ts';
import { birthDatesDiffer, compareDemographics } from './demographics.ts';
import { IDENTIFYING } from './facts.ts';
import { contradiction, sharesIdentifier } from './identity.ts';
import { checkKeyLimits, PatientKeys, type StoredPatient, visibleKeys } from './keys.ts';
import type { Records } from './records.ts';
import { openReviews, type Review } from './reviews.ts';
import { isSaid } from './statements.ts';

const PATH = 'Patient.identifier';

export interface PatientWrite {
  patient: Patient;
  id: string;
  permission: 'c' | 'u';
  before?: StoredResource;
  /** A feed states all that it sends, and need not mention what others know. */
  isFeed?: boolean;
  /** Set when the sender may say that the record is about somebody else than it seemed. */
  overridesVeto?: boolean;
  /** Who chose a new record's id. */
  chooser: string | null;
  /** The unique keys of the sender's own references to the patient. None may lead to another patient. */
  references?: string[];
}

/** Warnings for the IHIs that fail their check digit. Under the network policy they are refused instead. */
export function checkIhis(identifiers: FullIdentifier[], path: string, { policy }: Access): Issue[] {
  const invalid = distinctIhis(identifiers).filter((ihi) => !isValidIhi(ihi));
  const texts = invalid.map((ihi) => `${JSON.stringify(ihi.slice(0, 40))} ${INVALID_IHI}.`);
  if (texts.length > 0 && policy.refusesInvalidIhi) {
    throw new OperationOutcomeError(
      422,
      texts.map((text) => xdsIssue('XDSUnknownPatientId', text, path)),
    );
  }
  return texts.map((text) => warningIssue('value', text, path));
}

export function checkOneIhi({ identifier }: Patient): void {
  if (distinctIhis(currentIdentifiers(identifier)).length > 1)
    throw outcomeError(422, 'business-rule', 'A patient has one IHI at most.', PATH);
}

/** The identifiers that a write leaves its patient, as far as its sender can tell. A feed keeps those that it does not mention. */
function identifiersAfter({ patient, isFeed }: PatientWrite, earlier: StoredPatient): FullIdentifier[] {
  const mentioned = fullIdentifiers(patient.identifier).map(({ system }) => system);
  const isSurvivor = earlier.demographics.link?.some(({ type }) => type === 'replaces');
  const kept = isFeed ? earlier.identifiers.filter(({ system }) => isSurvivor || !mentioned.includes(system)) : [];
  return [...activeIdentifiers(patient), ...kept];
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
export async function checkUpdate(
  write: PatientWrite,
  earlier: StoredPatient,
  { access, repository }: CallerContext,
): Promise<void> {
  const { patient, isFeed } = write;
  const { stored } = earlier;
  const identifiers = identifiersAfter(write, earlier);
  if (!areSame(identifiers, earlier.identifiers) && !access.canWriteForAnyPatient('Patient', 'u', () => [stored]))
    throw forbidden('A token that is bound to a patient cannot change their identifiers.');
  if (access.may.correctIdentity) return;
  if (!isFeed && isAnothersPatient(patient, earlier, access)) {
    const text = `Patient/${stored.id} is another client's patient, and this is not the same person. POST yours, and it is given an id of its own.`;
    throw outcomeError(409, 'duplicate', text, 'Patient.id');
  }

  const ihis = distinctIhis(identifiers);
  const losesIhi = distinctIhis(earlier.identifiers).some((ihi) => !ihis.includes(ihi));
  const isSomebodyElse =
    !isFeed &&
    compareDemographics(patient, earlier.demographics) === 'different' &&
    !sharesIdentifier({ identifiers }, earlier);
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

/** Opens a review although the request that it is about is refused. */
async function commitReview(review: Review, context: CallerContext): Promise<void> {
  const changes = await openReviews([{ ...review, sender: context.access.publisher?.id }], {
    ...context,
    time: Date.now(),
  });
  if (changes.created?.length) await context.repository.commit(changes);
}

/** Refuses identifiers and references that lead to another patient. */
export async function checkIdentifiers(
  { patient, id, before, isFeed, references = [] }: PatientWrite,
  context: CallerContext,
): Promise<{ keys: PatientKeys; warnings: Issue[] }> {
  const { access, repository } = context;
  checkOneIhi(patient);
  const warnings = checkIhis(currentIdentifiers(patient.identifier), PATH, access);
  const { own } = referenceKeys(`Patient/${id}`, access.owners);
  const visible = visibleKeys(patient);
  checkKeyLimits(visible, PATH);
  const keys = await PatientKeys.load(repository, [...own, ...references, ...visible]);
  const otherIn = (some: string[]): string | undefined =>
    some.map((key) => keys.holder(key)?.stored.id).find((holder) => holder !== undefined && holder !== id);
  if (otherIn([...own, ...references])) {
    const text = `This client already uses Patient/${id} as its own reference to a patient held under another id.`;
    throw outcomeError(409, 'duplicate', text);
  }
  const otherPatientId = otherIn(visible);
  if (!otherPatientId) return { keys, warnings };
  if (isFeed && before) await commitReview({ kind: 'possible-duplicate', patientId: id, otherPatientId }, context);
  const text = 'Another patient held here has one of these identifiers. Search for it and update that Patient.';
  throw outcomeError(409, 'duplicate', text, PATH);
}

/**
 * Holds a write against the patient that it found, as publishing does. A PUT may correct what only its sender's writes have
 * said, and under the trusted policy anything.
 */
export async function vetoWrite(
  { patient: stated, isFeed, overridesVeto }: PatientWrite,
  { stored, demographics }: StoredPatient,
  { statements }: Records,
  context: CallerContext,
): Promise<{ changes: Changes; warnings: Issue[] }> {
  const { access } = context;
  const comparison = compareDemographics(stated, demographics);
  const isExempt = isFeed ? overridesVeto : access.may.correctIdentity || !access.policy.ownersOnly;
  if (comparison === 'compatible' || isExempt) return { changes: {}, warnings: [] };

  const said = statements.filter((each) => isSaid(each) && each.state !== 'overwritten');
  const isOwn = ({ owner }: { owner: string | null }): boolean => access.statementOwners.includes(owner);
  // Once a steward or the registry has said who the patient is, a statement that says otherwise is the mistake.
  const isSettled = statements.some(
    ({ kind, facts }) =>
      facts.isRegistry || (kind === 'decision' && IDENTIFYING.some((element) => facts.patient[element])),
  );
  const isContradicted =
    (birthDatesDiffer(stated, demographics) || !isSettled) &&
    said.some(
      (each) =>
        (each.kind === 'document' || !isOwn(each)) && compareDemographics(stated, each.facts.patient) === 'different',
    );
  const isWhollyOwn = said.length > 0 && said.every(isOwn);
  if (comparison === 'different' ? isFeed || isContradicted || !isWhollyOwn : isContradicted && !isWhollyOwn) {
    await commitReview({ kind: 'demographics-refused', patientId: stored.id, stated }, context);
    const text =
      'The Patient has the id or identifier of a patient held here, but is not that person: the birth date differs, and so ' +
      'does a name or the sex. Check the identifier. A review is open for a steward, who can correct the record held here.';
    throw new OperationOutcomeError(422, [xdsIssue('XDSPatientIdDoesNotMatch', text, 'Patient')]);
  }
  if (access.may.correctIdentity || said.every(isOwn)) return { changes: {}, warnings: [] };
  const review: Review = { kind: 'demographics-differ', patientId: stored.id, stated, sender: access.publisher?.id };
  const text =
    'The Patient held here has another name or birth date. Check the identifier. A review is open for a steward.';
  return {
    changes: await openReviews([review], { ...context, time: Date.now() }),
    warnings: [warningIssue('business-rule', text, 'Patient')],
  };
}
