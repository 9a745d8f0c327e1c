// ITI-112 Resource Notify: what one turn sends for one subscription, in order.
import type { Subscription } from 'fhir/r4';
import { FHIR_MEDIA_TYPE, formatOf } from '../../fhir/media-types.ts';
import { OperationOutcomeError } from '../../fhir/outcome.ts';
import { serialise } from '../../fhir/parse.ts';
import { payloadContentOf, periodMsOf } from '../../fhir/subscription-backport.ts';
import { bodyOf, revision } from '../../storage/search/indexing.ts';
import type { Changes } from '../../storage/store/changes.ts';
import { RequestAudit } from '../audit/trail.ts';
import { NEVER } from '../outbox/channels.ts';
import { post } from '../outbox/post.ts';
import type { Turn } from '../outbox/turn.ts';
import { isAllowedEndpoint } from './endpoints.ts';
import {
  dueIfUndelivered,
  eventCount,
  forgetOldEvents,
  numberEvents,
  readEvents,
  type ShownEvent,
  withFocus,
} from './events.ts';
import { type Notification, notificationBundle, notificationOf } from './notification.ts';
import { type Subscriber, subscriberOf } from './subscriber.ts';

/** After this many, other subscriptions to the same endpoint get a turn. */
const EVENTS_IN_A_TURN = 20;
/** At five minutes apart, this is about three days of trying. */
const FAILURES_BEFORE_OFF = 860;

/** Gives the reason if the endpoint did not accept the message. */
async function send({ channel, context: { settings } }: Turn, notification: Notification): Promise<string | undefined> {
  if (!isAllowedEndpoint(channel.endpoint, settings.NOTIFY_ENDPOINTS))
    return 'The endpoint is no longer listed in NOTIFY_ENDPOINTS.';
  const { subscription } = notification;
  const format = formatOf(subscription.channel.payload ?? '') ?? 'json';
  const bundle = notificationBundle({ ...notification, content: payloadContentOf(subscription) }, settings.BASE_URL);
  const failure = await post({
    url: channel.endpoint,
    headers: JSON.parse(channel.headers),
    mediaType: FHIR_MEDIA_TYPE[format],
    body: serialise(bundle, format),
    timeoutMs: Math.min(settings.NOTIFY_TIMEOUT_MS, periodMsOf(subscription, 'timeout')),
  });
  return failure?.reason;
}

async function sendStatus(
  turn: Turn,
  subscription: Subscription,
  type: Notification['type'],
): Promise<string | undefined> {
  return send(turn, { subscription, type, count: await eventCount(turn.context.repository, turn.channel.id) });
}

/** The Subscription's next version, unless it says this already. It is read afresh, because a merge can revise it. */
async function withStatus(turn: Turn, status: Subscription['status'], error?: string): Promise<Changes> {
  const { repository, settings } = turn.context;
  const stored = await repository.read('Subscription', turn.channel.id);
  if (!stored) return {};
  const { error: _earlier, ...subscription } = bodyOf<Subscription>(stored);
  if (subscription.status === status) return {};
  return { revised: [revision(stored, { ...subscription, status, ...(error && { error }) }, Date.now(), settings)] };
}

async function recordFailure(turn: Turn, reason: string): Promise<void> {
  if (turn.channel.failures + 1 < FAILURES_BEFORE_OFF)
    return turn.fail(reason, await withStatus(turn, 'error', reason));
  return turn.end({ triggers: '', greeted: 0, failures: 0, due: NEVER }, await withStatus(turn, 'off', reason));
}

async function recordSuccess(turn: Turn, { subscription }: Subscriber, delivered: number): Promise<void> {
  const changes = subscription.status === 'active' ? {} : await withStatus(turn, 'active');
  await turn.record(
    { greeted: 1, delivered, failures: 0, last_success: Date.now() },
    { ...changes, statements: [forgetOldEvents(turn.channel.id, delivered)] },
  );
  subscription.status = 'active';
  delete subscription.error;
}

/** Nothing is disclosed without its record. An event has one, however often it must be sent. */
async function auditOnce(turn: Turn, { access, stored }: Subscriber, { number, focus }: ShownEvent): Promise<void> {
  if (number <= turn.channel.audited) return;
  const { repository, settings } = turn.context;
  const facts = { kind: 'ITI-112', actor: access.grant, address: new URL(turn.channel.endpoint).origin } as const;
  const entities = [focus, { ...stored, patientId: focus.patientId }];
  const audit = new RequestAudit({ ...facts, data: notificationOf(stored.id, number) }, repository, settings);
  await audit.commit(turn.recording({ audited: number }), 200, entities);
}

/** Sends the next few events. Each passes the decision point now, and is left out if a Consent has come to hide it. */
async function sendEvents(turn: Turn, subscriber: Subscriber): Promise<string | undefined> {
  const { repository } = turn.context;
  const { id, delivered } = turn.channel;
  const events = await readEvents(repository, id, { since: delivered + 1, until: NEVER, limit: EVENTS_IN_A_TURN });
  for (const event of events) {
    if (!turn.mayGoOn) return undefined;
    const [shown] = await withFocus([event], subscriber, repository);
    if (!shown) {
      await turn.record({ delivered: event.number });
      continue;
    }
    await auditOnce(turn, subscriber, shown);
    const { subscription } = subscriber;
    const failure = await send(turn, {
      subscription,
      type: 'event-notification',
      count: event.number,
      events: [shown],
    });
    if (failure) return failure;
    await recordSuccess(turn, subscriber, event.number);
  }
  return undefined;
}

/** Sends the handshake or a heartbeat. A subscription in error with no event to send is tried with a heartbeat. */
async function sendSignOfLife(
  turn: Turn,
  subscriber: Subscriber,
  type: Notification['type'],
): Promise<string | undefined> {
  const failure = await sendStatus(turn, subscriber.subscription, type);
  if (!failure) await recordSuccess(turn, subscriber, turn.channel.delivered);
  return failure;
}

/** Turns the subscription off, and tries once to tell the endpoint so. */
async function finish(turn: Turn, { subscription }: Subscriber): Promise<void> {
  await turn.record({ triggers: '' }, await withStatus(turn, 'off'));
  if (turn.channel.greeted) await sendStatus(turn, { ...subscription, status: 'off' }, 'event-notification');
  await turn.end({ greeted: 0, failures: 0, due: NEVER });
}

/** Turns off a subscription that today's settings refuse. Counting a failure keeps its waiting events from making it due. */
async function refuse(turn: Turn, error: unknown): Promise<void> {
  if (!(error instanceof OperationOutcomeError) || error.status >= 500) throw error;
  const reason = `The gateway no longer accepts this subscription. ${error.message}`;
  await turn.end({ triggers: '', greeted: 0, failures: 1, due: NEVER }, await withStatus(turn, 'off', reason));
}

export async function notifySubscriber(turn: Turn): Promise<void> {
  const { channel, context } = turn;
  const stored = await context.repository.read('Subscription', channel.id);
  if (!stored) return turn.end({ due: NEVER });
  if (turn.isTooEarly) return turn.end({});
  const subscriber = await subscriberOf(stored, channel, context).catch((error) => refuse(turn, error));
  if (!subscriber) return;
  const { subscription } = subscriber;
  while (turn.mayGoOn && (await numberEvents(subscriber, context.repository))) await turn.record({});

  const end = Date.parse(subscription.end ?? '');
  if (subscription.status === 'off' || end <= Date.now()) return finish(turn, subscriber);

  const hasMore = async (): Promise<boolean> => (await eventCount(context.repository, channel.id)) > channel.delivered;
  const nextHeartbeat = (): number => channel.last_success + periodMsOf(subscription, 'heartbeat-period');
  let failure = channel.greeted ? undefined : await sendSignOfLife(turn, subscriber, 'handshake');
  failure ??= await sendEvents(turn, subscriber);
  if (!failure && (await hasMore())) return turn.end({ due: Date.now() });
  if (!failure && (subscription.status === 'error' || nextHeartbeat() <= Date.now()))
    failure = await sendSignOfLife(turn, subscriber, 'heartbeat');
  if (failure) return recordFailure(turn, failure);
  // A request for $status or $events may have numbered an event since `hasMore` looked.
  return turn.end({ due: Math.min(end, nextHeartbeat()) }, { statements: [dueIfUndelivered(channel.id)] });
}
