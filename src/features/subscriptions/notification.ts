import type {
  Bundle,
  BundleEntry,
  FhirResource,
  Parameters,
  ParametersParameter,
  Reference,
  Subscription,
} from 'fhir/r4';
import { instantOf } from '../../fhir/dates.ts';
import { parseJson } from '../../fhir/json.ts';
import { backportUrl, type PayloadContent } from '../../fhir/subscription-backport.ts';
import { findTopic } from '../../fhir/subscription-topics.ts';
import { presented } from '../../storage/store/records.ts';
import type { ShownEvent } from './events.ts';

export interface Notification {
  subscription: Subscription;
  type: 'handshake' | 'heartbeat' | 'event-notification' | 'query-status' | 'query-event';
  /** How many events the subscription has had. */
  count: number;
  content?: PayloadContent;
  events?: ShownEvent[];
}

function urlOf({ focus }: ShownEvent, baseUrl: string): string {
  return `${baseUrl}/${focus.type}/${focus.id}`;
}

function eventParameter(event: ShownEvent, { content }: Notification, baseUrl: string): ParametersParameter {
  const part: ParametersParameter[] = [
    { name: 'event-number', valueString: String(event.number) },
    { name: 'timestamp', valueInstant: instantOf(event.created) },
  ];
  if (content !== 'empty') part.push({ name: 'focus', valueReference: { reference: urlOf(event, baseUrl) } });
  return { name: 'notification-event', part };
}

/** The Backport's SubscriptionStatus for R4. */
export function statusParameters(notification: Notification, baseUrl: string): Parameters {
  const { subscription, type, count, events = [] } = notification;
  const { id, criteria, status, error } = subscription;
  return {
    resourceType: 'Parameters',
    id: crypto.randomUUID(),
    meta: { profile: [backportUrl('subscription-status-r4')] },
    parameter: [
      { name: 'subscription', valueReference: { reference: `${baseUrl}/Subscription/${id}` } },
      { name: 'topic', valueCanonical: findTopic(criteria)?.url },
      { name: 'status', valueCode: type === 'handshake' ? 'requested' : status },
      { name: 'type', valueCode: type },
      { name: 'events-since-subscription-start', valueString: String(count) },
      ...events.map((event) => eventParameter(event, notification, baseUrl)),
      ...(error && type !== 'handshake' ? [{ name: 'error', valueCodeableConcept: { text: error } }] : []),
    ],
  };
}

function focusEntry(event: ShownEvent, { content }: Notification, baseUrl: string): BundleEntry {
  const { focus, version } = event;
  return {
    fullUrl: urlOf(event, baseUrl),
    ...(content === 'full-resource' && { resource: parseJson(presented(focus, baseUrl)) as FhirResource }),
    request: version === 1 ? { method: 'POST', url: focus.type } : { method: 'PUT', url: `${focus.type}/${focus.id}` },
    response: { status: version === 1 ? '201' : '200' },
  };
}

/** The Bundle that tells of an event. It has the same identifier however often it is sent. */
export function notificationOf(subscriptionId: string | undefined, eventNumber: number): Reference {
  return { type: 'Bundle', identifier: { value: `${subscriptionId}.${eventNumber}` } };
}

/** ITI-112's message. A resource that several events are about has one entry, for the last of them. */
export function notificationBundle(notification: Notification, baseUrl: string): Bundle {
  const { subscription, type, content, events = [] } = notification;
  const told = type === 'event-notification' ? events[0] : undefined;
  const status = statusParameters(notification, baseUrl);
  const latest = new Map(content === 'empty' ? [] : events.map((event) => [event.focus_id, event]));
  return {
    resourceType: 'Bundle',
    id: crypto.randomUUID(),
    ...(told && { identifier: notificationOf(subscription.id, told.number).identifier }),
    type: 'history',
    timestamp: instantOf(Date.now()),
    entry: [
      {
        fullUrl: `urn:uuid:${status.id}`,
        resource: status,
        request: { method: 'GET', url: `${baseUrl}/Subscription/${subscription.id}/$status` },
        response: { status: '200' },
      },
      ...Array.from(latest.values(), (event) => focusEntry(event, notification, baseUrl)),
    ],
  };
}
