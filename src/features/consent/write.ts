// The rules for creating and updating a Consent.

import type { Consent, Reference } from 'fhir/r4';
import { forbidden } from '../../auth/access.ts';
import { newId } from '../../fhir/ids.ts';
import { cloneJson } from '../../fhir/json.ts';
import { type Issue, outcomeError, refuseErrors, warningIssue } from '../../fhir/outcome.ts';
import { currentIdentifiers, identifierKeys } from '../../fhir/patient-identifiers.ts';
import { relativeReference } from '../../fhir/references.ts';
import { parseCriteria } from '../../storage/search/criteria.ts';
import { newRecord, revision } from '../../storage/search/indexing.ts';
import { patientsNamed } from '../../storage/search/narrowing.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { WriteConflict } from '../../storage/store/errors.ts';
import { referenceKeys } from '../../storage/store/patient-references.ts';
import { isUnchanged } from '../../storage/store/preconditions.ts';
import { all } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { type Home, homeOf, insertDoubts } from '../patients/homes.ts';
import { PatientKeys, storedPatient } from '../patients/keys.ts';
import type { CallerContext } from '../services.ts';
import { enforcementChanges } from './changes.ts';
import { unenforceableParts } from './enforceable.ts';

function permitWarnings({ provision }: Consent, { settings }: CallerContext): Issue[] {
  if (provision?.type !== 'permit' || !provision.actor || settings.CONSENT_DEFAULT === 'deny') return [];
  const text =
    'This gateway permits by default, so others may still read. To allow only these actors, deny everybody and nest this permit as an exception.';
  return [warningIssue('informational', text, 'Consent.provision.actor')];
}

/** Refuses a Consent that cannot be enforced, and warns of one that may not do what its writer meant. */
export function checkConsent(consent: Consent, context: CallerContext): Issue[] {
  refuseErrors(422, unenforceableParts(consent));
  return permitWarnings(consent, context);
}

/** The ids that a reference leads to, by its `reference` and by its `identifier`. One that leads nowhere gives undefined. */
async function patientIdsIn(
  { reference, identifier }: Reference,
  { repository, access }: CallerContext,
): Promise<(string | undefined)[]> {
  const ids: (string | undefined)[] = [];
  if (reference !== undefined) {
    const { filters } = parseCriteria('Consent', [['patient', reference]], access.searchSettings);
    const [only, second] = await patientsNamed(repository, all(...filters));
    ids.push(second ? undefined : only?.patientId);
  }
  for (const key of identifierKeys(currentIdentifiers(identifier && [identifier])))
    ids.push((await PatientKeys.load(repository, [key])).lastHolder(key)?.stored.id);
  return ids;
}

async function patientOf({ patient = {} }: Consent, context: CallerContext): Promise<StoredResource> {
  const [id, ...others] = new Set(await patientIdsIn(patient, context));
  const stored = id && others.length === 0 ? await context.repository.read('Patient', id) : undefined;
  if (stored && stored.patientId !== stored.id) throw new WriteConflict('The patient was merged meanwhile.');
  // The patient's own token gets one answer for everybody else, so that it cannot learn who is held here.
  if (!context.access.may.writeAnyConsent && (!stored || stored.id !== context.access.patientId))
    throw forbidden("Consent.patient is not the token's patient, or that patient is not held here.");
  if (stored) return stored;
  const text = 'Consent.patient must name one Patient that is held here, by reference or by identifier.';
  throw outcomeError(422, 'not-found', text, 'Consent.patient');
}

/** A patient's own Consent is theirs, however it names them. */
async function homeOfConsent({ patient = {} }: Consent, stored: StoredResource, context: CallerContext): Promise<Home> {
  const { access, repository, settings } = context;
  const identifiers = access.ownRecordId
    ? []
    : identifierKeys(currentIdentifiers(patient.identifier && [patient.identifier]));
  const named = referenceKeys(relativeReference(patient.reference ?? '', settings.BASE_URL), access.owners);
  const references = [...named.own, named.shared];
  const keys = await PatientKeys.load(repository, [...identifiers, ...references]);
  return homeOf(storedPatient(stored), { identifiers, references }, keys, context);
}

/** Works out the changes that store a Consent and enforce it. */
export async function prepareConsent(
  given: Consent,
  before: StoredResource | undefined,
  context: CallerContext,
): Promise<{ changes: Changes; after: StoredResource }> {
  const { access, repository, settings } = context;
  const patient = await patientOf(given, context);
  if (before && before.patientId !== patient.id)
    throw outcomeError(422, 'business-rule', 'A Consent cannot be moved to another patient.', 'Consent.patient');

  const home = before ? undefined : await homeOfConsent(given, patient, context);
  const consent = { ...given, patient: { reference: `Patient/${patient.id}` } };
  const time = Date.now();
  const options = {
    time,
    patientId: patient.id,
    homeId: home?.homeId,
    producer: access.producer,
    owner: access.ownerFor(patient.id),
  };
  const revised = before && revision(before, cloneJson(consent), time, settings);
  const after = revised?.after ?? newRecord(cloneJson(consent), { id: newId(), ...options }, settings);
  if (!access.canWrite(after, before ? 'u' : 'c')) throw forbidden("The token's scopes do not cover this Consent.");

  const changes = combineChanges(
    await enforcementChanges(consent, after, before, { ...context, time }),
    { statements: home && insertDoubts(repository.dialect, [{ ...home, id: after.id }]) },
    revised ? { preconditions: [isUnchanged(revised.before, 'update')], revised: [revised] } : { created: [after] },
  );
  return { changes, after };
}
