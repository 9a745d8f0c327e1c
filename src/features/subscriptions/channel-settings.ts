import type { Extension, Subscription } from 'fhir/r4';
import { instantOf } from '../../fhir/dates.ts';
import { formatOf } from '../../fhir/media-types.ts';
import { type Issue, type OperationOutcomeError, outcomeError } from '../../fhir/outcome.ts';
import {
  backportExtensions,
  backportUrl,
  PAYLOAD_CONTENTS,
  payloadContentOf,
} from '../../fhir/subscription-backport.ts';
import { isAllowedEndpoint, parseHeader } from './endpoints.ts';

const LONGEST_LIFE_MS = 365 * 86_400_000;
const MAX_HEADERS = 10;
const MAX_ENDPOINT_LENGTH = 2048;
const CHANNEL_TYPE_SYSTEMS = [
  'http://hl7.org/fhir/subscription-channel-type',
  'http://terminology.hl7.org/CodeSystem/subscription-channel-type',
];

function refusal(element: string, text: string): OperationOutcomeError {
  return outcomeError(422, 'business-rule', text, `Subscription.${element}`);
}

/** The Backport's extension can name a channel that R4 lacks, or repeat R4's own. */
function namesRestHook({ valueCoding: { system, code } = {} }: Extension): boolean {
  return code === 'rest-hook' && (system === undefined || CHANNEL_TYPE_SYSTEMS.includes(system));
}

/** Refuses a channel that the gateway cannot or may not send to. */
export function checkChannel(subscription: Subscription, allowedEndpoints: string[]): void {
  const { channel } = subscription;
  const { type, endpoint = '', payload = '' } = channel;
  if (allowedEndpoints.length === 0)
    throw refusal('channel.endpoint', 'This gateway takes no subscriptions, because NOTIFY_ENDPOINTS is not set.');
  if (type !== 'rest-hook' || !backportExtensions(channel._type, 'channel-type').every(namesRestHook))
    throw refusal('channel.type', 'The only channel is rest-hook.');
  if (endpoint.length > MAX_ENDPOINT_LENGTH || !isAllowedEndpoint(endpoint, allowedEndpoints))
    throw refusal(
      'channel.endpoint',
      "The endpoint is not a URL that the gateway's operator lists in NOTIFY_ENDPOINTS.",
    );
  if (!formatOf(payload))
    throw refusal('channel.payload', 'The payload must be application/fhir+json or application/fhir+xml.');
  if (!payloadContentOf(subscription)) {
    const text = `The payload needs the extension ${backportUrl('payload-content')}, with one of ${PAYLOAD_CONTENTS.join(', ')}.`;
    throw refusal('channel.payload', text);
  }
}

/** The validator quotes a value that it refuses, and a header must not be quoted. */
export function withoutHeaderValue(issue: Issue): Issue {
  if (!issue.expression?.some((path) => path.startsWith('Subscription.channel.header'))) return issue;
  const text = 'The headers must be a list of strings, each "Name: value" in ASCII.';
  return { ...issue, details: { ...issue.details, text } };
}

/** The headers as they are stored. A refusal never repeats one, because they are secrets. */
export function storedHeaders(lines: string[] = []): string {
  if (lines.length > MAX_HEADERS) throw refusal('channel.header', `A channel may have ${MAX_HEADERS} headers at most.`);
  const headers = lines.map((line, index) => {
    const header = parseHeader(line);
    if (header) return header;
    const text =
      'A header must be "Name: value" in ASCII, and not one that the gateway sets, such as Host or Content-Type.';
    throw refusal(`channel.header[${index}]`, text);
  });
  return JSON.stringify(headers);
}

/** The end that was asked for, or a year from now if that is sooner. */
export function endOf({ end }: Subscription, time: number): string {
  if (end !== undefined && !(Date.parse(end) > time)) throw refusal('end', 'The end must be in the future.');
  const latest = time + LONGEST_LIFE_MS;
  return end !== undefined && Date.parse(end) <= latest ? end : instantOf(latest);
}
