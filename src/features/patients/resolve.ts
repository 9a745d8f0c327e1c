import type { Patient } from 'fhir/r4';
import type { Access } from '../../auth/access.ts';
import { uniqueKeys } from '../../common/unique-keys.ts';
import { newId } from '../../fhir/ids.ts';
import { cloneJson } from '../../fhir/json.ts';
import { fullIdentifiers, identifierKeys, isCurrent, isIhi } from '../../fhir/patient-identifiers.ts';
import { markBase } from '../../fhir/references.ts';
import type { Settings } from '../../settings/settings.ts';
import { WriteConflict } from '../../storage/store/errors.ts';
import { isOnPatientServer } from '../../storage/store/patient-references.ts';
import { unstamped, withIdentifiers, withValues } from './facts.ts';
import type { Filing } from './filing.ts';
import { homeOf, type Naming, soleHome } from './homes.ts';
import { type Identity, mismatch, unknownPatient } from './identity.ts';
import {
  checkKeyLimits,
  isMerged,
  type PatientContext,
  PatientKeys,
  type StoredPatient,
  storedPatient,
} from './keys.ts';
import { findLapsedPatient } from './lapsed.ts';
import { byReference, findOthersChosenIds, keysOfReference, type Matching, matchPatient } from './match.ts';
import { statedFacts } from './stated-facts.ts';
import type { Facts } from './statements.ts';
import { checkDemographics, type Doubt } from './veto.ts';

export interface Resolution extends Filing {
  doubts: Doubt[];
  /** What some of the submission's identities say about the patient, to be kept with the document that has them. */
  factsFrom(identities: Identity[]): Facts;
}

export interface ResolveContext extends PatientContext {
  access: Access;
  settings: Settings;
  /** The id to give a patient who has not been seen before. */
  newId: string;
  /** Whether the sender chose that id. */
  isChosen: boolean;
  /** The patient of a document in the submission that is stored already. */
  storedPatientId?: string | null;
  isRestricted: boolean;
  /** Further descriptions of the patient, which cannot find one but can veto one. */
  descriptions: Identity[];
}

function saysWho({ demographics, identifiers, reference }: Identity, settings: Settings): boolean {
  return demographics !== undefined || identifierKeys(identifiers).length > 0 || isOnPatientServer(reference, settings);
}

/** An IHI is never given to a second person, so one that is marked old still shows whose record this was. */
function oldIhiKeys({ demographics }: Identity): string[] {
  return identifierKeys(fullIdentifiers(demographics?.identifier).filter(isIhi));
}

/** The keys of the identifiers that are stated to be old, or to have ended. */
function givenUpKeys({ demographics }: Identity): string[] {
  return identifierKeys(fullIdentifiers(demographics?.identifier).filter((each) => !isCurrent(each)));
}

export function keysOf(identity: Identity, owners: string[]): string[] {
  const { own = [], shared, url } = keysOfReference(identity, owners) ?? {};
  const keys = [...identifierKeys(identity.identifiers), ...own, ...(shared ? [shared] : []), ...(url ? [url] : [])];
  checkKeyLimits(keys, identity.path);
  return keys;
}

/** A reference that is not known here needs the document, or an identifier beside it, to say who it means. */
function checkReferencesAreTied(matching: Matching, settings: Settings): void {
  const { identities } = matching;
  const untied = identities.find(
    (identity) =>
      identity.reference !== undefined &&
      !byReference(identity, matching) &&
      !identities.some(
        (other) => other.isInDocument || (other.reference === identity.reference && saysWho(other, settings)),
      ),
  );
  if (!untied) return;
  throw mismatch(
    `${untied.label} is a reference that nothing ties to the patient named elsewhere in the submission.`,
    untied,
  );
}

/** A patient with nothing to match on is known again only by the bytes that were stored under them. */
async function byStoredDocument(
  identities: Identity[],
  { repository, storedPatientId }: ResolveContext,
): Promise<StoredPatient | undefined> {
  const hasKeys = identities.some(({ identifiers, reference }) => reference || identifierKeys(identifiers).length > 0);
  if (!storedPatientId || hasKeys || !identities.some(({ demographics }) => demographics)) return undefined;
  const stored = await repository.read('Patient', storedPatientId);
  return stored && storedPatient(stored);
}

/** The keys by which an identity's reference is to be known from now on. */
function newReferenceKeys(identity: Identity, id: string, { keys, owners }: Matching, settings: Settings): string[] {
  const found = keysOfReference(identity, owners);
  if (!found || identity.reference === `Patient/${id}`) return [];
  const isHeld = keys.holder(found.shared)?.stored.id === id;
  const wanted = isOnPatientServer(identity.reference, settings)
    ? [found.shared]
    : isHeld
      ? []
      : [...found.own.slice(0, 1), ...(found.url ? [found.url] : [])];
  return wanted.filter((key) => (keys.holder(key)?.stored.id ?? id) === id);
}

/** The keys by which some identities name their patient. */
export function namingOf(identities: Identity[], owners: string[]): Naming {
  return {
    identifiers: identities.flatMap(({ identifiers }) => identifierKeys(identifiers)),
    references: identities.flatMap((identity) => {
      const found = keysOfReference(identity, owners);
      return found ? [...found.own, found.shared] : [];
    }),
  };
}

function otherDoubts(
  id: string,
  existing: StoredPatient | undefined,
  { identities, keys, othersChosenIds }: Matching,
): Doubt[] {
  const stated = identities.flatMap((identity) => [...identifierKeys(identity.identifiers), ...oldIhiKeys(identity)]);
  const others = new Set(stated.flatMap((key) => keys.holder(key)?.stored.id ?? []).filter((other) => other !== id));
  const doubts: Doubt[] = Array.from(others, (otherPatientId) => ({
    text: 'Another patient held here has one of these identifiers, so there may be two records for one person. A review is open for a steward.',
    review: { kind: 'possible-duplicate', patientId: id, otherPatientId },
  }));
  if (!existing) return doubts;
  if (identities.every((identity) => othersChosenIds.has(identity) && identity.identifiers.length === 0)) {
    doubts.push({
      text: 'The subject was taken to be the Patient with that id here, which another client created. Add an identifier to be sure.',
    });
  }
  return doubts;
}

/** Whatever the first description has besides what every document says. */
function restOf(identities: Identity[], { settings, isRestricted }: ResolveContext): Patient {
  const described = isRestricted ? undefined : identities.find(({ demographics }) => demographics)?.demographics;
  const rest = cloneJson(unstamped(described ?? { resourceType: 'Patient' }));
  markBase(rest, settings.BASE_URL);
  const elsewhere = identities.find(({ reference }) => isOnPatientServer(reference, settings))?.reference;
  const links: Patient['link'] = elsewhere
    ? [{ other: { reference: elsewhere }, type: 'seealso' }]
    : rest.link?.filter(({ type }) => type !== 'replaced-by');
  return withValues(withIdentifiers(rest, []), 'link', links ?? []);
}

/** Finds the one patient that the identities describe, and their record, or else gives a new record its id. */
export async function resolvePatient(identities: Identity[], context: ResolveContext): Promise<Resolution> {
  const { repository, access, settings, descriptions } = context;
  const { owners } = access;
  const statedKeys = identities.flatMap((identity) => keysOf(identity, owners));
  const keys = await PatientKeys.load(repository, [
    ...statedKeys,
    ...identities.flatMap(oldIhiKeys),
    ...identities.flatMap(givenUpKeys),
  ]);
  const othersChosenIds = await findOthersChosenIds(identities, owners, keys, repository);
  const matching = { identities, owners, keys, othersChosenIds, trustsChosenIds: !access.policy.stewardKeepsRegister };

  const found = matchPatient(matching) ?? (await byStoredDocument(identities, context));
  const existing = found ?? (await findLapsedPatient([...identities, ...descriptions], statedKeys, keys, repository));
  if (!found && !identities.some((identity) => saysWho(identity, settings))) throw unknownPatient(identities[0]);
  checkReferencesAreTied(matching, settings);
  // The keys and the Patient are read one after the other, and a merge may have come between.
  if (existing && isMerged(existing.stored)) throw new WriteConflict('The patient was merged meanwhile.');

  // The id that a Patient entry asks for may be taken by somebody whom the submission is not about.
  const isIdTaken = keys.lastHolder(uniqueKeys.patientReference(`Patient/${context.newId}`)) !== undefined;
  const id = existing?.stored.id ?? (isIdTaken ? newId() : context.newId);
  const doubts = [
    ...(existing ? await checkDemographics([...identities, ...descriptions], existing, context) : []),
    ...otherDoubts(id, existing, matching),
  ];
  return {
    home: existing ? await homeOf(existing, namingOf(identities, owners), keys, context) : soleHome(id),
    existing,
    chooser: context.isChosen ? access.ownerOfChosenId(id) : access.ownerFor(id),
    rest: restOf(identities, context),
    keys,
    doubts,
    factsFrom: (some) =>
      statedFacts(
        some,
        context.isRestricted,
        some.flatMap((identity) => newReferenceKeys(identity, id, matching, settings)),
      ),
  };
}
