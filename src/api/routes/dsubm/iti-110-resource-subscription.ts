import type { Subscription } from 'fhir/r4';
import { forbidden } from '../../../auth/access.ts';
import { recordedGrant } from '../../../auth/grant.ts';
import { type Channel, EVERY_PATIENT, newChannel, updateChannel } from '../../../features/outbox/channels.ts';
import {
  checkChannel,
  endOf,
  storedHeaders,
  withoutHeaderValue,
} from '../../../features/subscriptions/channel-settings.ts';
import { criteriaOf } from '../../../features/subscriptions/criteria.ts';
import { watchedBy } from '../../../features/subscriptions/watched.ts';
import { newId } from '../../../fhir/ids.ts';
import { outcomeError, refuseErrors } from '../../../fhir/outcome.ts';
import { filterCriteriaOf, payloadContentOf } from '../../../fhir/subscription-backport.ts';
import { findTopic } from '../../../fhir/subscription-topics.ts';
import { bodyOf, newRecord, revision } from '../../../storage/search/indexing.ts';
import { insertInto } from '../../../storage/store/changes.ts';
import { WriteConflict } from '../../../storage/store/errors.ts';
import { isUnchanged } from '../../../storage/store/preconditions.ts';
import { retryOnConflict } from '../../../storage/store/retry.ts';
import { readResource } from '../../http/request-resource.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { checkPreconditions } from '../rest/preconditions.ts';
import { readAuthorised } from '../rest/read.ts';
import { checkOwnId, writtenResponse } from '../rest/representation.ts';

export const TAG = 'Subscribe';

/** Each of these adds work to every publish. */
const MAX_MULTI_PATIENT = 20;

const insertChannels = insertInto('channel');

interface Given {
  /** Without its headers, which are secrets and are kept apart from the resource. */
  subscription: Subscription;
  headers?: string[];
}

async function readSubscription(context: RequestContext): Promise<Given> {
  const { resource, issues } = readResource(context, 'Subscription');
  const found = await context.validator.check({ ...resource, id: context.params.id ?? 'new' });
  refuseErrors(400, [...issues, ...found].map(withoutHeaderValue));
  const { header: headers, _header: _extensions, ...channel } = resource.channel;
  const { error: _error, ...subscription } = resource;
  return { subscription: { ...subscription, channel }, headers };
}

async function checkMultiPatientLimit({ repository, access }: RequestContext): Promise<void> {
  const others = await repository.select((db) =>
    db
      .selectFrom('channel')
      .innerJoin('resource', 'resource.id', 'channel.id')
      .select('channel.id')
      .where('watches', '=', EVERY_PATIENT)
      .where('triggers', '<>', '')
      .where('owner', '=', access.ownerFor(null)),
  );
  if (others.length < MAX_MULTI_PATIENT) return;
  const text = `An owner may have ${MAX_MULTI_PATIENT} subscriptions that name no patient. Turn one off first.`;
  throw outcomeError(422, 'too-costly', text);
}

/** Checks that the token may subscribe to this, and gives the state of a channel that is about to be greeted. */
async function starting(
  context: RequestContext,
  { subscription, headers }: Given,
  time: number,
): Promise<{ channel: Partial<Channel>; patientId: string | null }> {
  const { access, repository, settings } = context;
  checkChannel(subscription, settings.NOTIFY_ENDPOINTS);
  const criteria = criteriaOf(subscription, access.searchSettings);
  const { type, triggers } = criteria.topic;
  access.require(type, 's');
  if (!criteria.patient) access.requireSearchOf(type, null);
  const { watches, patientId } = await watchedBy(criteria, access, repository);
  const channel = {
    endpoint: new URL(subscription.channel.endpoint as string).href,
    ...(headers && { headers: storedHeaders(headers) }),
    subscriber: recordedGrant(access.grant),
    watches,
    triggers: triggers.join(' '),
    greeted: 0,
    failures: 0,
    due: time,
  };
  return { channel, patientId };
}

async function subscribe(context: RequestContext, given: Given): Promise<FhirResponse> {
  const { access, audit, repository, settings } = context;
  const time = Date.now();
  const { channel, patientId } = await starting(context, given, time);
  if (channel.watches === EVERY_PATIENT) await checkMultiPatientLimit(context);
  const owner = access.ownerFor(patientId);
  if (!owner) throw forbidden('A subscription needs an owner, and the token names no organisation, client or user.');

  const subscription = { ...given.subscription, end: endOf(given.subscription, time) };
  const record = newRecord(subscription, { id: newId(), time, patientId, owner, producer: access.producer }, settings);
  if (!access.canWrite(record, 'c')) throw forbidden("The token's scopes do not cover this Subscription.");
  const patient = patientId ? await repository.read('Patient', patientId) : undefined;
  if (patientId && patient?.patientId !== patientId)
    throw new WriteConflict('The patient was merged or erased meanwhile.');

  const changes = {
    preconditions: patient ? [isUnchanged(patient, 'share')] : [],
    created: [record],
    statements: insertChannels(repository.dialect, [{ ...newChannel(record.id, time), ...channel }]),
  };
  await audit.commit(changes, 201, [record]);
  return writtenResponse(context, 201, record, []);
}

async function create(context: RequestContext): Promise<FhirResponse> {
  const given = await readSubscription(context);
  if (given.subscription.status !== 'requested')
    throw outcomeError(422, 'business-rule', 'A new Subscription has the status requested.', 'Subscription.status');
  return retryOnConflict(() => subscribe(context, given));
}

/** What an update may not change. */
function fixedParts(subscription: Subscription): string {
  const { type, endpoint, payload } = subscription.channel;
  const topic = findTopic(subscription.criteria)?.url;
  return JSON.stringify([
    topic,
    filterCriteriaOf(subscription),
    type,
    endpoint,
    payload,
    payloadContentOf(subscription),
  ]);
}

function checkUpdate(given: Subscription, held: Subscription): void {
  if (fixedParts(given) !== fixedParts(held)) {
    const text = 'An update cannot change the topic, the filters or the channel. Turn this off, and subscribe again.';
    throw outcomeError(422, 'business-rule', text, 'Subscription');
  }
  if (given.status === 'off' || (given.status === 'requested' && held.status !== 'active')) return;
  const text = 'An update sets the status to off, or to requested for a Subscription that is in error or off.';
  throw outcomeError(422, 'business-rule', text, 'Subscription.status');
}

async function change(context: RequestContext, given: Given): Promise<FhirResponse> {
  const { audit, settings } = context;
  const stored = await readAuthorised(context, 'Subscription', 'u');
  checkPreconditions(context, stored);
  const { error: _error, ...held } = bodyOf<Subscription>(stored);
  checkUpdate(given.subscription, held);
  const { status } = given.subscription;
  if (status === 'off' && held.status === 'off') return writtenResponse(context, 200, stored, []);

  const time = Date.now();
  let channel: Partial<Channel> = { triggers: '', failures: 0, due: time };
  if (status === 'requested') {
    // A steward may stop another's subscription. To restart it would lend it the steward's grant.
    if (!context.access.owns(stored)) throw forbidden('Only its owner may restart a Subscription.');
    ({ channel } = await starting(context, given, time));
    if (channel.watches === EVERY_PATIENT && held.status === 'off') await checkMultiPatientLimit(context);
    held.end = endOf(given.subscription, time);
  }
  const revised = revision(stored, { ...held, status }, time, settings);
  // Taking the lease away stops a turn that is in progress at its next commit.
  const statements = [updateChannel(stored.id, { ...channel, lease: '', leased_until: 0 })];
  await audit.commit({ revised: [revised], statements }, 200, [stored]);
  return writtenResponse(context, 200, revised.after, []);
}

async function update(context: RequestContext): Promise<FhirResponse> {
  const given = await readSubscription(context);
  checkOwnId(context, { resourceType: 'Subscription', id: given.subscription.id });
  return retryOnConflict(() => change(context, given));
}

const written = fhirPayload('Subscription', 'OperationOutcome');

export const subscribeRoutes: ProtectedRoute[] = [
  {
    name: 'createSubscription',
    method: 'POST',
    path: '/fhir/Subscription',
    summary: 'ITI-110 Resource Subscription: subscribe',
    description:
      'The token must also be able to search for what it subscribes to. The endpoint must be an allowed one.',
    tag: TAG,
    security: { type: 'Subscription', permissions: ['c'] },
    audit: 'ITI-110-create',
    requestBody: fhirPayload('Subscription'),
    responses: { 201: written },
    errors: [422],
    capability: { type: 'Subscription', interaction: 'create' },
    handle: create,
  },
  {
    name: 'updateSubscription',
    method: 'PUT',
    path: '/fhir/Subscription/:id',
    summary: 'ITI-110 Resource Subscription: stop or restart',
    description: 'The status off ends it. The status requested restarts it, with a new end and any new headers.',
    tag: TAG,
    security: { type: 'Subscription', permissions: ['u'] },
    audit: 'ITI-110-update',
    idType: 'Subscription',
    requestBody: fhirPayload('Subscription'),
    responses: { 200: written },
    errors: [412, 422],
    capability: { type: 'Subscription', interaction: 'update' },
    handle: update,
  },
];
