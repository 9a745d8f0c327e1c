import { isUuid } from '../../fhir/ids.ts';
import { distinctIhis, identifierKey, identifierKeys, ihisDiffer, isIhi } from '../../fhir/patient-identifiers.ts';
import { type ReferenceKeys, referenceKeys } from '../../storage/store/patient-references.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { compareDemographics, demographicsAgree } from './demographics.ts';
import { contradiction, type Identity, mismatch, type Person, sharesIdentifier } from './identity.ts';
import type { PatientKeys, StoredPatient } from './keys.ts';
import { type Review, ReviewedError } from './reviews.ts';

/** All that a submission says about its patient, who sent it, and the stored patients that it may mean. */
export interface Matching {
  identities: Identity[];
  owners: string[];
  keys: PatientKeys;
  /** Those whose reference, such as `Patient/2`, is to an id that another owner chose. The sender may have its own. */
  othersChosenIds: Set<Identity>;
  /** Whether `Patient/2`, with nothing else to go by, may mean a Patient to which another owner gave that id. */
  trustsChosenIds: boolean;
}

interface Match {
  identity: Identity;
  existing?: StoredPatient;
}

export function keysOfReference({ reference, isGatewayUrl }: Identity, owners: string[]): ReferenceKeys | undefined {
  return reference === undefined ? undefined : referenceKeys(reference, isGatewayUrl ? undefined : owners);
}

function byIdentifiers(identity: Identity, keys: PatientKeys): StoredPatient | undefined {
  const ihis = distinctIhis(identity.identifiers);
  if (ihis.length > 1) throw mismatch(`${identity.label} has more than one IHI.`, identity);

  const holders = (wanted: string[]): StoredPatient[] => [...new Set(wanted.flatMap((key) => keys.holder(key) ?? []))];
  const [byIhi] = holders(identifierKeys(identity.identifiers.filter(isIhi)));
  if (byIhi) return byIhi;
  // Whoever has another IHI is someone else, whatever local identifier the two share.
  const [first, second] = holders(identifierKeys(identity.identifiers)).filter(
    ({ identifiers }) => !ihisDiffer(identifiers, identity.identifiers),
  );
  if (!first || !second) return first;
  throw new ReviewedError(mismatch(`${identity.label} has identifiers of more than one patient held here.`, identity), {
    kind: 'possible-duplicate',
    patientId: first.stored.id,
    otherPatientId: second.stored.id,
  });
}

/** The identities whose reference is to an id that another owner chose. A merge does not change who chose it. */
export async function findOthersChosenIds(
  identities: Identity[],
  owners: string[],
  keys: PatientKeys,
  repository: Repository,
): Promise<Set<Identity>> {
  const found = new Set<Identity>();
  const named = new Map<string, StoredResource>();
  for (const identity of identities) {
    const id = /^Patient\/(.+)$/.exec(identity.reference ?? '')?.[1];
    const { own = [], shared = '' } = keysOfReference(identity, owners) ?? {};
    const holder = keys.holder(shared)?.stored;
    if (!id || isUuid(id) || identity.isGatewayUrl || !holder || own.some((key) => keys.holder(key))) continue;
    if (holder.id !== id && !named.has(id)) named.set(id, (await repository.read('Patient', id)) ?? holder);
    const { owner } = named.get(id) ?? holder;
    if (owner !== null && !owners.includes(owner)) found.add(identity);
  }
  return found;
}

/** Whether the rest of the submission shows that it is about this patient, or says nothing and may be trusted. */
function isBorneOut(patient: StoredPatient, { identities, trustsChosenIds }: Matching): boolean {
  const telling = identities.filter(({ identifiers, demographics }) => identifiers.length > 0 || demographics);
  if (telling.length === 0) return trustsChosenIds;
  return telling.some(
    (identity) =>
      sharesIdentifier(identity, patient) ||
      (identity.demographics && demographicsAgree(identity.demographics, patient.demographics)),
  );
}

/** The patient that a reference means to this sender: its own reference first, and then the gateway's. */
export function byReference(identity: Identity, matching: Matching): StoredPatient | undefined {
  const { owners, keys } = matching;
  const { own = [], shared = '' } = keysOfReference(identity, owners) ?? {};
  const [ownPatient] = own.flatMap((key) => keys.holder(key) ?? []);
  // A sender's own reference that has lapsed must not begin to mean somebody else's patient.
  if (ownPatient || own.some((key) => keys.lastHolder(key))) return ownPatient;
  const patient = keys.holder(shared);
  return patient && matching.othersChosenIds.has(identity) && !isBorneOut(patient, matching) ? undefined : patient;
}

/** The patient as far as this identity can tell, with any identifier of theirs that only restricted documents have. */
function seenBy(identity: Identity, patient: StoredPatient, keys: PatientKeys): Person {
  const shared = identity.identifiers.filter((identifier) => keys.holder(identifierKey(identifier)) === patient);
  return { demographics: patient.demographics, identifiers: [...patient.identifiers, ...shared] };
}

function match(identity: Identity, matching: Matching): Match {
  const identified = byIdentifiers(identity, matching.keys);
  const referenced = byReference(identity, matching);
  if (referenced) {
    const reason =
      identified && identified !== referenced
        ? 'they are two patients here'
        : contradiction(identity, seenBy(identity, referenced, matching.keys));
    if (reason)
      throw mismatch(`${identity.label} has a reference and an identifier that disagree: ${reason}.`, identity);
  }
  return { identity, existing: referenced ?? identified };
}

function knownOf({ identity, existing }: Match): Person {
  if (!existing) return identity;
  return {
    identifiers: [...identity.identifiers, ...existing.identifiers],
    demographics: identity.demographics ?? existing.demographics,
  };
}

function disagreement(one: Match, other: Match): string | undefined {
  const [first, second] = [one.identity, other.identity];
  if (one.existing && other.existing) {
    if (one.existing !== other.existing) return 'they are two patients here';
    // Both may match a stored patient who has no IHI yet, while each gives a different IHI.
    if (ihisDiffer(knownOf(one).identifiers, knownOf(other).identifiers)) return 'their IHIs differ';
  } else {
    if (first.reference && second.reference && first.reference !== second.reference) return 'their references differ';
    const reason = contradiction(knownOf(one), knownOf(other));
    if (reason) return reason;
  }
  const areTwoPeople =
    first.demographics &&
    second.demographics &&
    compareDemographics(first.demographics, second.demographics) === 'different';
  return areTwoPeople ? 'their birth dates differ, and so does a name or the sex' : undefined;
}

function isOnlyNumbered({ reference, identifiers }: Identity): boolean {
  return reference === undefined && !identifiers.some(isIhi);
}

/** A record number means what it does in the part of the submission that gives an IHI beside it, so that IHI decides. */
function withStatedIhi(identity: Identity, identities: Identity[]): Identity {
  if (!isOnlyNumbered(identity)) return identity;
  const fuller = identities.find((other) => other.identifiers.some(isIhi) && sharesIdentifier(identity, other));
  return fuller
    ? { ...identity, identifiers: [...identity.identifiers, ...fuller.identifiers.filter(isIhi)] }
    : identity;
}

/** The review for two parts of a submission that disagree, if the fault may lie in a patient held here. */
function reviewOf(one: Match, other: Match): Review | undefined {
  const [found, rest] = one.existing ? [one, other] : [other, one];
  if (!found.existing || found.existing === rest.existing) return undefined;
  const patientId = found.existing.stored.id;
  if (rest.existing) return { kind: 'possible-duplicate', patientId, otherPatientId: rest.existing.stored.id };
  return isOnlyNumbered(found.identity) && ihisDiffer(found.existing.identifiers, rest.identity.identifiers)
    ? { kind: 'demographics-refused', patientId, stated: rest.identity.demographics }
    : undefined;
}

/** The stored patient that the identities match, if any. Throws if they do not all describe the same person. */
export function matchPatient(matching: Matching): StoredPatient | undefined {
  const { identities } = matching;
  const matches = identities.map((identity) => match(withStatedIhi(identity, identities), matching));
  for (const [index, second] of matches.entries()) {
    for (const first of matches.slice(0, index)) {
      const reason = disagreement(first, second);
      if (!reason) continue;
      const text = `${second.identity.label} and ${first.identity.label.replace(/^The/, 'the')} are not the same patient: ${reason}.`;
      const error = mismatch(text, first.identity, second.identity);
      const review = reviewOf(first, second);
      throw review ? new ReviewedError(error, review) : error;
    }
  }
  return matches.find(({ existing }) => existing)?.existing;
}
