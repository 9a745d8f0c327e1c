import type { Subscription } from 'fhir/r4';
import { NEVER, readChannel } from '../../../features/outbox/channels.ts';
import {
  EVENTS_AT_ONCE,
  eventCount,
  numberEvents,
  readEvents,
  withFocus,
} from '../../../features/subscriptions/events.ts';
import { notificationBundle, statusParameters } from '../../../features/subscriptions/notification.ts';
import { type Subscriber, subscriberOf } from '../../../features/subscriptions/subscriber.ts';
import { outcomeError } from '../../../fhir/outcome.ts';
import {
  BACKPORT,
  PAYLOAD_CONTENTS,
  type PayloadContent,
  payloadContentOf,
} from '../../../fhir/subscription-backport.ts';
import type { Pair } from '../../../storage/search/criteria.ts';
import { bodyOf } from '../../../storage/search/indexing.ts';
import { findPage } from '../../../storage/search/page.ts';
import { parseSearchRequest } from '../../../storage/search/query.ts';
import { all } from '../../../storage/store/query/filter.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { operationInputs, singleValue, valuesOf } from '../operations/inputs.ts';
import { readAuthorised, readRoutes } from '../rest/read.ts';
import { notFound } from '../rest/representation.ts';
import { searchRoutes } from '../rest/search.ts';
import { type SearchEntry, searchsetBody } from '../rest/searchset.ts';
import { TAG } from './iti-110-resource-subscription.ts';

/** The subscription, with its newest events numbered even if its endpoint is down. */
async function upToDate(stored: StoredResource, context: RequestContext): Promise<Subscriber> {
  const channel = await readChannel(context.repository, stored.id);
  if (!channel) throw notFound('Subscription', stored.id);
  const subscriber = await subscriberOf(stored, channel, context);
  while (await numberEvents(subscriber, context.repository));
  return subscriber;
}

async function statusEntry(stored: StoredResource, { repository, settings }: RequestContext): Promise<SearchEntry> {
  const count = await eventCount(repository, stored.id);
  const subscription = bodyOf<Subscription>(stored);
  const status = statusParameters({ subscription, type: 'query-status', count }, settings.BASE_URL);
  return { fullUrl: `urn:uuid:${status.id}`, json: JSON.stringify(status), mode: 'match' };
}

async function status(context: RequestContext): Promise<FhirResponse> {
  const { access, params, repository, settings } = context;
  const inputs = operationInputs(context);
  if (params.id) await upToDate(await readAuthorised(context, 'Subscription', 'r'), context);
  const given = (name: string): string => valuesOf(inputs, name).join(',');
  const paging = inputs.filter(([name]) => name !== 'id' && name !== 'status');
  const criteria: Pair[] = params.id
    ? [['_id', params.id]]
    : [
        ['_id', given('id')],
        ['status', given('status')],
      ];
  const query = parseSearchRequest('Subscription', [...criteria, ...paging], true, access.searchSettings);
  const page = await findPage(repository, query, all(query.where, access.filterFor('Subscription', 'r')));
  const body = searchsetBody({
    url: `${settings.BASE_URL}/Subscription/${params.id ? `${params.id}/` : ''}$status`,
    used: inputs.filter(([name]) => name !== '_cursor'),
    cursor: singleValue(inputs, '_cursor'),
    page,
    entries: await Promise.all(page.matches.map((stored) => statusEntry(stored, context))),
    warnings: [],
  });
  return { body, entities: page.matches };
}

function eventNumber(inputs: Pair[], name: string): number | undefined {
  const value = singleValue(inputs, name);
  if (value === undefined || /^\d{1,15}$/.test(value)) return value === undefined ? undefined : Number(value);
  throw outcomeError(400, 'value', `The parameter ${name} must be a whole number.`, `http.${name}`);
}

function contentAsked(inputs: Pair[]): PayloadContent | undefined {
  const value = singleValue(inputs, 'content');
  const content = PAYLOAD_CONTENTS.find((each) => each === value);
  if (content || value === undefined) return content;
  throw outcomeError(
    400,
    'value',
    `The parameter content must be one of ${PAYLOAD_CONTENTS.join(', ')}.`,
    'http.content',
  );
}

async function events(context: RequestContext): Promise<FhirResponse> {
  const { access, repository, settings } = context;
  const inputs = operationInputs(context);
  const [since, until] = ['eventsSinceNumber', 'eventsUntilNumber'].map((name) => eventNumber(inputs, name));
  const asked = contentAsked(inputs);
  const subscriber = await upToDate(await readAuthorised(context, 'Subscription', 'r'), context);
  const { stored, subscription, criteria } = subscriber;
  access.require(criteria.topic.type, 's');

  const count = await eventCount(repository, stored.id);
  const first = since ?? Math.min(until ?? count, count) - EVENTS_AT_ONCE + 1;
  const range = await readEvents(repository, stored.id, { since: first, until: until ?? NEVER, limit: EVENTS_AT_ONCE });
  const shown = await withFocus(range, subscriber, repository, access.filterFor(criteria.topic.type, 's'));
  const content = asked ?? payloadContentOf(subscription);
  const bundle = notificationBundle(
    { subscription, type: 'query-event', count, content, events: shown },
    settings.BASE_URL,
  );
  const last = range.at(-1)?.number ?? count;
  if (last < Math.min(until ?? count, count)) {
    const next = new URLSearchParams({ ...Object.fromEntries(inputs), eventsSinceNumber: String(last + 1) });
    bundle.link = [{ relation: 'next', url: `${settings.BASE_URL}/Subscription/${stored.id}/$events?${next}` }];
  }
  return { body: { resource: bundle }, entities: [stored, ...shown.map(({ focus }) => focus)] };
}

type Operation = Pick<ProtectedRoute, 'name' | 'path' | 'summary' | 'parameters' | 'handle'>;

/** The Backport lets each operation be called by GET or by POST. */
function byGetAndPost(operation: 'status' | 'events', own: Operation): ProtectedRoute[] {
  const definition = `${BACKPORT}/OperationDefinition/backport-subscription-${operation}`;
  const byGet: ProtectedRoute = {
    ...own,
    method: 'GET',
    tag: TAG,
    security: { type: 'Subscription', permissions: ['r'] },
    audit: 'ITI-113',
    idType: 'Subscription',
    responses: { 200: fhirPayload('Bundle') },
    capability: { type: 'Subscription', operation, definition },
  };
  const byPost = { name: `${own.name}ByPost`, summary: `${own.summary}, by POST`, bodyIsOptional: true };
  return [byGet, { ...byGet, ...byPost, method: 'POST', requestBody: fhirPayload('Parameters') }];
}

export const subscriptionSearchRoutes: ProtectedRoute[] = [
  ...searchRoutes('Subscription', { tag: TAG, summary: 'ITI-113 Resource Subscription Search', audit: 'ITI-113' }),
  ...byGetAndPost('status', {
    name: 'subscriptionStatuses',
    path: '/fhir/Subscription/$status',
    summary: 'The status of your subscriptions',
    parameters: [
      { name: 'id', description: 'Only this subscription. It can be repeated.' },
      { name: 'status', description: 'Only subscriptions with this status. It can be repeated.', example: 'error' },
    ],
    handle: status,
  }),
  ...byGetAndPost('status', {
    name: 'subscriptionStatus',
    path: '/fhir/Subscription/:id/$status',
    summary: 'The status of one subscription',
    handle: status,
  }),
  ...byGetAndPost('events', {
    name: 'subscriptionEvents',
    path: '/fhir/Subscription/:id/$events',
    summary: "Read a subscription's events again",
    parameters: [
      { name: 'eventsSinceNumber', description: 'The first event to give. Without it, the latest are given.' },
      { name: 'eventsUntilNumber', description: 'The last event to give' },
      { name: 'content', description: PAYLOAD_CONTENTS.join(', '), example: 'id-only' },
    ],
    handle: events,
  }),
  ...readRoutes('Subscription', TAG, 'ITI-113-read'),
];
