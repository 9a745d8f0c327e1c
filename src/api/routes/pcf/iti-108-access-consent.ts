import type { Consent, Reference } from 'fhir/r4';
import { forbidden } from '../../../auth/access.ts';
import { deletionOf, enforcementChanges } from '../../../features/consent/changes.ts';
import { unenforceableParts } from '../../../features/consent/enforceable.ts';
import { PatientKeys } from '../../../features/patients/keys.ts';
import { newId } from '../../../fhir/ids.ts';
import { cloneJson } from '../../../fhir/json.ts';
import { type Issue, isError, outcomeError, refuseErrors, warningIssue } from '../../../fhir/outcome.ts';
import { currentIdentifiers, identifierKeys } from '../../../fhir/patient-identifiers.ts';
import { parseCriteria } from '../../../storage/search/criteria.ts';
import { newRecord, revision } from '../../../storage/search/indexing.ts';
import { patientsNamed } from '../../../storage/search/narrowing.ts';
import { combineChanges } from '../../../storage/store/changes.ts';
import { WriteConflict } from '../../../storage/store/errors.ts';
import { isUnchanged } from '../../../storage/store/preconditions.ts';
import { all } from '../../../storage/store/query/filter.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import { retryOnConflict } from '../../../storage/store/retry.ts';
import { readResource } from '../../http/request-resource.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { checkPreconditions } from '../rest/preconditions.ts';
import { readAuthorised, readRoutes } from '../rest/read.ts';
import { checkOwnId, notFound, writtenResponse } from '../rest/representation.ts';
import { searchRoutes } from '../rest/search.ts';

const TAG = 'Consent';

interface ValidConsent {
  consent: Consent;
  warnings: Issue[];
}

function permitWarnings({ provision }: Consent, { settings }: RequestContext): Issue[] {
  if (provision?.type !== 'permit' || !provision.actor || settings.CONSENT_DEFAULT === 'deny') return [];
  const text =
    'This gateway permits by default, so others may still read. To allow only these actors, deny everybody and nest this permit as an exception.';
  return [warningIssue('informational', text, 'Consent.provision.actor')];
}

async function readConsent(context: RequestContext): Promise<ValidConsent> {
  const { resource: consent, issues } = readResource(context, 'Consent');
  // A create ignores the client's id, so that id is not validated.
  const found = [
    ...issues,
    ...(await context.validator.check(context.params.id ? consent : { ...consent, id: 'new' })),
  ];
  refuseErrors(400, found);
  refuseErrors(422, unenforceableParts(consent));
  return { consent, warnings: [...permitWarnings(consent, context), ...found.filter((issue) => !isError(issue))] };
}

/** The ids that a reference leads to, by its `reference` and by its `identifier`. One that leads nowhere gives undefined. */
async function patientIdsIn(
  { reference, identifier }: Reference,
  { repository, access }: RequestContext,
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

async function patientOf({ patient = {} }: Consent, context: RequestContext): Promise<StoredResource> {
  const [id, ...others] = new Set(await patientIdsIn(patient, context));
  const stored = id && others.length === 0 ? await context.repository.read('Patient', id) : undefined;
  if (stored && stored.patientId !== stored.id) throw new WriteConflict('The patient was merged meanwhile.');
  // The patient's own token gets one answer for everybody else, so that it cannot learn who is held here.
  if (!context.access.isSteward && (!stored || stored.id !== context.access.patientId))
    throw forbidden("Consent.patient is not the token's patient, or that patient is not held here.");
  if (stored) return stored;
  const text = 'Consent.patient must name one Patient that is held here, by reference or by identifier.';
  throw outcomeError(422, 'not-found', text, 'Consent.patient');
}

async function write(
  context: RequestContext,
  { consent: given, warnings }: ValidConsent,
  before?: StoredResource,
): Promise<FhirResponse> {
  const { access, audit, repository, settings } = context;
  const patient = await patientOf(given, context);
  if (before && before.patientId !== patient.id)
    throw outcomeError(422, 'business-rule', 'A Consent cannot be moved to another patient.', 'Consent.patient');

  // A merge finds the patient in stored text only in this form.
  const consent = { ...given, patient: { reference: `Patient/${patient.id}` } };
  const time = Date.now();
  const options = { time, patientId: patient.id, producer: access.producer, owner: access.ownerFor(patient.id) };
  const revised = before && revision(before, cloneJson(consent), time, settings);
  const after = revised?.after ?? newRecord(cloneJson(consent), { id: newId(), ...options }, settings);
  if (!access.canWrite(after, before ? 'u' : 'c')) throw forbidden("The token's scopes do not cover this Consent.");

  const changes = combineChanges(
    await enforcementChanges({ consent, id: after.id, patient, before }, { repository, settings, time }),
    revised ? { preconditions: [isUnchanged(revised.before, 'update')], revised: [revised] } : { created: [after] },
  );
  const status = before ? 200 : 201;
  await audit.commit(changes, status, [after]);
  return writtenResponse(context, status, after, warnings);
}

async function create(context: RequestContext): Promise<FhirResponse> {
  const given = await readConsent(context);
  return retryOnConflict(() => write(context, given));
}

async function update(context: RequestContext): Promise<FhirResponse> {
  const given = await readConsent(context);
  checkOwnId(context, given.consent);
  return retryOnConflict(async () => {
    const before = await readAuthorised(context, 'Consent', 'u');
    checkPreconditions(context, before);
    return write(context, given, before);
  });
}

function remove(context: RequestContext): Promise<FhirResponse> {
  const { access, audit, params, repository, settings } = context;
  return retryOnConflict(async () => {
    const stored = await repository.read('Consent', params.id ?? '', access.filterFor('Consent', 'd'));
    if (!stored) throw notFound('Consent', params.id);
    checkPreconditions(context, stored);
    await audit.commit(await deletionOf(stored, { repository, settings, time: Date.now() }), 204, [stored]);
    return { status: 204 };
  });
}

const WHO_WRITES = "It needs the patient's own token, or a steward's.";
const written = fhirPayload('Consent', 'OperationOutcome');

export const consentRoutes: ProtectedRoute[] = [
  ...searchRoutes('Consent', { tag: TAG, summary: 'ITI-108 Access Consent: search' }),
  ...readRoutes('Consent', TAG),
  {
    name: 'createConsent',
    method: 'POST',
    path: '/fhir/Consent',
    summary: 'ITI-108 Access Consent: create',
    description: `${WHO_WRITES} A Consent that cannot be enforced is refused.`,
    tag: TAG,
    security: { type: 'Consent', permissions: ['c'] },
    audit: 'create',
    requestBody: fhirPayload('Consent'),
    responses: { 201: written },
    errors: [422],
    capability: { type: 'Consent', interaction: 'create' },
    handle: create,
  },
  {
    name: 'updateConsent',
    method: 'PUT',
    path: '/fhir/Consent/:id',
    summary: 'ITI-108 Access Consent: update',
    description: `${WHO_WRITES} To withdraw a Consent and keep it on record, set its status to inactive.`,
    tag: TAG,
    security: { type: 'Consent', permissions: ['u'] },
    audit: 'update',
    idType: 'Consent',
    requestBody: fhirPayload('Consent'),
    responses: { 200: written },
    errors: [412, 422],
    capability: { type: 'Consent', interaction: 'update' },
    handle: update,
  },
  {
    name: 'deleteConsent',
    method: 'DELETE',
    path: '/fhir/Consent/:id',
    summary: 'ITI-108 Access Consent: delete',
    description: `${WHO_WRITES} Its earlier versions are deleted too.`,
    tag: TAG,
    security: { type: 'Consent', permissions: ['d'] },
    audit: 'delete',
    idType: 'Consent',
    responses: { 204: [] },
    errors: [412],
    capability: { type: 'Consent', interaction: 'delete' },
    handle: remove,
  },
];
