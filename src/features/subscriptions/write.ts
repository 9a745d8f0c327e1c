// The rules for starting, stopping and restarting a Subscription.

import type { Subscription } from 'fhir/r4';
import { forbidden } from '../../auth/access.ts';
import { recordedGrant } from '../../auth/grant.ts';
import { newId } from '../../fhir/ids.ts';
import { outcomeError } from '../../fhir/outcome.ts';
import { filterCriteriaOf, payloadContentOf } from '../../fhir/subscription-backport.ts';
import { findTopic } from '../../fhir/subscription-topics.ts';
import { bodyOf, newRecord, revision } from '../../storage/search/indexing.ts';
import { type Changes, insertInto } from '../../storage/store/changes.ts';
import { WriteConflict } from '../../storage/store/errors.ts';
import { isUnchanged } from '../../storage/store/preconditions.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { type Channel, EVERY_PATIENT, newChannel, updateChannel } from '../outbox/channels.ts';
import type { CallerContext } from '../services.ts';
import { checkChannel, endOf, storedHeaders } from './channel-settings.ts';
import { criteriaOf } from './criteria.ts';
import { watchedBy } from './watched.ts';

/** Each of these adds work to every publish. */
const MAX_MULTI_PATIENT = 20;

const insertChannels = insertInto('channels');

interface Given {
  /** Without its headers, which are secrets and are kept apart from the resource. */
  subscription: Subscription;
  headers?: string[];
}

function withHeadersApart(resource: Subscription): Given {
  const { header: headers, _header: _extensions, ...channel } = resource.channel;
  const { error: _error, ...subscription } = resource;
  return { subscription: { ...subscription, channel }, headers };
}

async function checkMultiPatientLimit({ repository, access }: CallerContext): Promise<void> {
  const others = await repository.select((db) =>
    db
      .selectFrom('channels')
      .innerJoin('resources', 'resources.id', 'channels.id')
      .select('channels.id')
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
  context: CallerContext,
  { subscription, headers }: Given,
  time: number,
): Promise<{ channel: Partial<Channel>; patientId: string | null; homeId?: string }> {
  const { access, repository, settings } = context;
  checkChannel(subscription, settings.NOTIFY_ENDPOINTS);
  const criteria = criteriaOf(subscription, access.searchSettings);
  const { type, triggers } = criteria.topic;
  access.require(type, 's');
  if (!criteria.patient) access.requireSearchOf(type, null);
  const { watches, patientId, homeId } = await watchedBy(criteria, access, repository);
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
  return { channel, patientId, homeId };
}

/** Works out the changes that store a new Subscription and open its channel. */
export async function prepareSubscription(
  resource: Subscription,
  context: CallerContext,
): Promise<{ changes: Changes; after: StoredResource }> {
  const { access, repository, settings } = context;
  if (resource.status !== 'requested')
    throw outcomeError(422, 'business-rule', 'A new Subscription has the status requested.', 'Subscription.status');
  const given = withHeadersApart(resource);
  const time = Date.now();
  const { channel, patientId, homeId } = await starting(context, given, time);
  if (channel.watches === EVERY_PATIENT) await checkMultiPatientLimit(context);
  const owner = access.ownerFor(patientId);
  if (!owner) throw forbidden('A subscription needs an owner, and the token names no organisation, client or user.');

  const subscription = { ...given.subscription, end: endOf(given.subscription, time) };
  const record = newRecord(
    subscription,
    { id: newId(), time, patientId, homeId, owner, producer: access.producer },
    settings,
  );
  if (!access.canWrite(record, 'c')) throw forbidden("The token's scopes do not cover this Subscription.");
  const patient = patientId ? await repository.read('Patient', patientId) : undefined;
  if (patientId && patient?.patientId !== patientId)
    throw new WriteConflict('The patient was merged or erased meanwhile.');

  const changes = {
    preconditions: patient ? [isUnchanged(patient, 'share')] : [],
    created: [record],
    statements: insertChannels(repository.dialect, [{ ...newChannel(record.id, time), ...channel }]),
  };
  return { changes, after: record };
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

/** Works out the changes that stop or restart a Subscription. There are none if it is already off, as was asked. */
export async function prepareSubscriptionUpdate(
  resource: Subscription,
  stored: StoredResource,
  context: CallerContext,
): Promise<{ changes?: Changes; after: StoredResource }> {
  const given = withHeadersApart(resource);
  const { error: _error, ...held } = bodyOf<Subscription>(stored);
  checkUpdate(given.subscription, held);
  const { status } = given.subscription;
  if (status === 'off' && held.status === 'off') return { after: stored };

  const time = Date.now();
  let channel: Partial<Channel> = { triggers: '', failures: 0, due: time };
  if (status === 'requested') {
    // A steward may stop another's subscription. To restart it would lend it the steward's grant.
    if (!context.access.owns(stored)) throw forbidden('Only its owner may restart a Subscription.');
    ({ channel } = await starting(context, given, time));
    if (channel.watches === EVERY_PATIENT && held.status === 'off') await checkMultiPatientLimit(context);
    held.end = endOf(given.subscription, time);
  }
  const revised = revision(stored, { ...held, status }, time, context.settings);
  // Taking the lease away stops a turn that is in progress at its next commit.
  const statements = [updateChannel(stored.id, { ...channel, lease: '', leased_until: 0 })];
  return { changes: { revised: [revised], statements }, after: revised.after };
}
