import type { Bundle, BundleEntry, FhirResource, MessageHeader, Patient } from 'fhir/r4';
import type { FeedEntry, FeedMessage } from '../../../features/feeds/message.ts';
import { replacementOf } from '../../../features/resources/write.ts';
import { type Issue, outcomeError, outcomeOf, refuseErrors, warningIssue } from '../../../fhir/outcome.ts';
import { readResource } from '../../http/request-resource.ts';
import type { RequestContext } from '../../http/route.ts';
import { checkIsWhole } from '../rest/read-valid.ts';

export const FEED_EVENT = 'urn:ihe:iti:pmir:2019:patient-feed';
const MAX_FEED_ENTRIES = 100;
const HISTORY_PATH = 'Bundle.entry[1].resource';

function entryOf({ fullUrl, request, resource }: BundleEntry, path: string, header: MessageHeader): FeedEntry {
  if (resource?.resourceType !== 'Patient' || (request?.method !== 'POST' && request?.method !== 'PUT'))
    throw outcomeError(400, 'invalid', 'Each entry of a feed must be a POST, PUT or DELETE of a Patient.', path);
  // A merge overwrites nothing, so its Patient need not be whole.
  if (!replacementOf(resource as Patient)) checkIsWhole(resource as Patient, `${path}.resource`);
  const [, requestedId] = /(?:^|\/)Patient\/([A-Za-z0-9.-]{1,64})$/.exec(request.url) ?? [];
  const [, baseUrl = header.source.endpoint] = /^(https?:.+)\/Patient\/[^/]+$/.exec(fullUrl ?? '') ?? [];
  return {
    patient: resource as Patient,
    path: `${path}.resource`,
    fullUrl,
    id: resource.id ?? requestedId,
    baseUrl,
    isCreate: request.method === 'POST',
  };
}

export async function readFeedMessage(context: RequestContext): Promise<FeedMessage> {
  const { resource: message, issues } = readResource(context, 'Bundle');
  refuseErrors(400, [...issues, ...(await context.validator.check(message))]);
  const [header, history, third] = (message.entry ?? []).map(({ resource }) => resource as FhirResource | undefined);
  if (message.type !== 'message' || header?.resourceType !== 'MessageHeader')
    throw outcomeError(400, 'invalid', 'Expected a message Bundle that begins with its MessageHeader.', 'Bundle.type');
  if (header.eventUri !== FEED_EVENT)
    throw outcomeError(
      400,
      'not-supported',
      `The only event taken is ${FEED_EVENT}.`,
      'Bundle.entry[0].resource.event',
    );
  const id = header.id ?? /^urn:uuid:([\da-f-]{36})$/.exec(message.entry?.[0]?.fullUrl ?? '')?.[1];
  if (!id) throw outcomeError(400, 'required', 'The MessageHeader needs an id.', 'Bundle.entry[0].resource.id');
  if (history?.resourceType !== 'Bundle' || history.type !== 'history' || third)
    throw outcomeError(
      400,
      'invalid',
      'A feed has two entries: the MessageHeader and a history Bundle.',
      'Bundle.entry',
    );

  const { entry = [] } = history;
  if (entry.length > MAX_FEED_ENTRIES)
    throw outcomeError(413, 'too-costly', `A feed may have ${MAX_FEED_ENTRIES} Patients at most.`, HISTORY_PATH);
  const feed: FeedMessage = { id, entries: [], warnings: [] };
  for (const [place, each] of entry.entries()) {
    const path = `${HISTORY_PATH}.entry[${place}]`;
    if (each.request?.method === 'DELETE') {
      feed.warnings.push(warningIssue('not-supported', 'A feed deletes no Patient here. The entry was ignored.', path));
    } else if (/^[45]/.test(each.response?.status ?? '')) {
      feed.warnings.push(warningIssue('informational', 'The entry failed at its source, and was ignored.', path));
    } else {
      feed.entries.push(entryOf(each, path, header));
    }
  }
  return feed;
}

/** The reply to a feed that has been applied. Any warnings are in `response.details`. */
export function feedResponse(requestId: string, warnings: Issue[], baseUrl: string): Bundle {
  const id = crypto.randomUUID();
  const hasWarnings = warnings.length > 0;
  const header: MessageHeader = {
    resourceType: 'MessageHeader',
    id,
    ...(hasWarnings && { contained: [{ ...outcomeOf(warnings), id: 'warnings' }] }),
    eventUri: `${FEED_EVENT}-response`,
    source: { endpoint: baseUrl },
    response: { identifier: requestId, code: 'ok', ...(hasWarnings && { details: { reference: '#warnings' } }) },
  };
  return {
    resourceType: 'Bundle',
    id: crypto.randomUUID(),
    type: 'message',
    timestamp: new Date().toISOString(),
    entry: [{ fullUrl: `urn:uuid:${id}`, resource: header }],
  };
}
