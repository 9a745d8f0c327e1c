import type { Patient } from 'fhir/r4';
import type { Access } from '../../auth/access.ts';
import { type KeyState, uniqueKeys } from '../../common/unique-keys.ts';
import { newId } from '../../fhir/ids.ts';
import { cloneJson, writeJson } from '../../fhir/json.ts';
import {
  activeIdentifiers,
  type FullIdentifier,
  fullIdentifiers,
  identifierKeys,
  isCurrent,
  isIhi,
} from '../../fhir/patient-identifiers.ts';
import type { Settings } from '../../settings/settings.ts';
import { newRecord, revision } from '../../storage/search/indexing.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { WriteConflict } from '../../storage/store/errors.ts';
import { isOnPatientServer } from '../../storage/store/patient-references.ts';
import { isUnchanged } from '../../storage/store/preconditions.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { type PatientFacts, withFacts, withIdentifiers } from './facts.ts';
import { type Identity, mismatch, unknownPatient } from './identity.ts';
import {
  checkKeyLimits,
  deleteLapsedKeys,
  isMerged,
  type PatientContext,
  PatientKeys,
  type StoredPatient,
  storedPatient,
  visibleKeys,
} from './keys.ts';
import { findLapsedPatient } from './lapsed.ts';
import { byReference, findOthersChosenIds, keysOfReference, type Matching, matchPatient } from './match.ts';
import { type FactRules, statedFacts } from './stated-facts.ts';
import { checkDemographics, type Doubt } from './veto.ts';

export interface Resolution {
  /** The patient as they will be once the changes are committed. */
  patient: StoredResource;
  /** Every identifier that will then lead to the patient. */
  identifiers: FullIdentifier[];
  isNew: boolean;
  changes: Changes;
  doubts: Doubt[];
  /** What some of the submission's identities bring to the patient, to be kept with the document that has them. */
  factsFrom(identities: Identity[]): PatientFacts;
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

function factRules(id: string, { keys, owners }: Matching, { isRestricted, settings }: ResolveContext): FactRules {
  return {
    isRestricted,
    mayHave: (key) => (keys.holder(key)?.stored.id ?? id) === id,
    referenceKeys(identity) {
      const found = keysOfReference(identity, owners);
      if (!found || identity.reference === `Patient/${id}`) return [];
      if (isOnPatientServer(identity.reference, settings)) return [found.shared];
      if (keys.holder(found.shared)?.stored.id === id) return [];
      return [...found.own.slice(0, 1), ...(found.url ? [found.url] : [])];
    },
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
  if (existing.demographics.link?.some(({ type }) => type === 'replaced-by')) {
    doubts.push({
      text: 'The patient is marked as replaced by another, but a steward has not merged them. The document is not filed under the other.',
    });
  }
  if (identities.every((identity) => othersChosenIds.has(identity) && identity.identifiers.length === 0)) {
    doubts.push({
      text: 'The subject was taken to be the Patient with that id here, which another client created. Add an identifier to be sure.',
    });
  }
  return doubts;
}

/** The start of a new Patient: whatever the first description has besides the facts that follow their documents. */
function newPatient(identities: Identity[], { settings, isRestricted }: ResolveContext): Patient {
  const described = isRestricted ? undefined : identities.find(({ demographics }) => demographics)?.demographics;
  const patient = withIdentifiers(described ?? { resourceType: 'Patient' }, []);
  const elsewhere = identities.find(({ reference }) => isOnPatientServer(reference, settings))?.reference;
  return elsewhere ? { ...patient, link: [{ other: { reference: elsewhere }, type: 'seealso' }] } : patient;
}

/** The keys that the patient is to have, and those of theirs that the submission has marked as old. */
function keyChanges(
  id: string,
  before: Patient,
  after: Patient,
  facts: PatientFacts,
  { identities, keys }: Matching,
  context: ResolveContext,
): Changes {
  const [earlier, visible] = [visibleKeys(before), visibleKeys(after)];
  const wanted = new Map<string, KeyState | null>();
  for (const key of facts.keys) if (!visible.includes(key) && !keys.holder(key)) wanted.set(key, 'hidden');
  for (const key of visible) if (!earlier.includes(key)) wanted.set(key, null);
  // A number that only restricted documents have is not on the Patient, so comparing the two versions does not find it.
  const hidden = identities
    .flatMap(givenUpKeys)
    .filter((key) => keys.stateOf(key) === 'hidden' && keys.holder(key)?.stored.id === id && !facts.keys.includes(key));
  return combineChanges(keys.assign(wanted, id, context), {
    removedKeys: [...earlier, ...hidden].filter((key) => !visible.includes(key)),
  });
}

/** Finds or creates the one patient that the identities describe, and adds what they bring. Nothing is overwritten. */
export async function resolvePatient(identities: Identity[], context: ResolveContext): Promise<Resolution> {
  const { repository, access, settings, time, descriptions } = context;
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
    ...(existing ? await checkDemographics([...identities, ...descriptions], existing, repository) : []),
    ...otherDoubts(id, existing, matching),
  ];
  const rules = factRules(id, matching, context);
  const facts = statedFacts([...identities, ...descriptions], rules);
  const before = existing?.demographics ?? newPatient(identities, context);
  const after = cloneJson(withFacts(before, facts.patient));
  checkKeyLimits(visibleKeys(after), identities[0]?.path ?? '');
  const assigned = keyChanges(id, before, after, facts, matching, context);
  const resolved = {
    identifiers: activeIdentifiers(after),
    isNew: !existing,
    doubts,
    factsFrom: (some: Identity[]) => statedFacts(some, rules),
  };

  if (!existing) {
    const owner = context.isChosen ? access.ownerOfChosenId(id) : access.ownerFor(id);
    const patient = newRecord(after, { id, time, patientId: id, owner }, settings);
    const addedKeys = [{ key: uniqueKeys.patientReference(`Patient/${id}`), id, detail: null }];
    return { ...resolved, patient, changes: combineChanges({ created: [patient], addedKeys }, assigned) };
  }
  const hasChanged = writeJson(after) !== writeJson(before) || assigned.removedKeys?.length !== 0;
  const revised = hasChanged ? [revision(existing.stored, after, time, settings)] : [];
  const own: Changes = {
    preconditions: [isUnchanged(existing.stored, hasChanged ? 'update' : 'share')],
    revised,
    // Lapsed identifiers that this submission does not bring back must not lead to its documents.
    statements: existing.identifiers.length === 0 ? [deleteLapsedKeys(id)] : [],
  };
  return { ...resolved, patient: revised[0]?.after ?? existing.stored, changes: combineChanges(own, assigned) };
}
