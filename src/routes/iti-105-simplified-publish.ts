import { merged } from '../fhir/merged.ts';
import { readResource } from '../http/request-resource.ts';
import { fhirPayload, type GuardedRoute } from '../http/route.ts';
import { publish } from '../publish/pipeline.ts';
import { fromSimplifiedPublish } from '../publish/ways-in/simplified-publish.ts';
import type { StoredResource } from '../store/records.ts';
import { mayEcho, publishing, repeatHeaders } from './publishing.ts';
import { writtenReply } from './representation.ts';

export const simplifiedPublish: GuardedRoute = {
  ...publishing,
  name: 'simplifiedPublish',
  path: '/fhir/DocumentReference',
  summary: 'ITI-105 Simplified Publish',
  description:
    'A DocumentReference with the document as base64 in attachment.data. The reply has url, size and hash in its place. ' +
    'Replacing a document, by relatesTo, also needs DocumentReference.u.',
  audit: 'ITI-105',
  takes: fhirPayload('DocumentReference'),
  gives: { 201: fhirPayload('DocumentReference', 'OperationOutcome') },
  capability: { type: 'DocumentReference', interaction: 'create' },
  async handle(call) {
    const { resource, issues } = readResource(call, 'DocumentReference');
    const published = await publish(fromSimplifiedPublish(resource, issues), 201, call);
    const current = published.resources.find(
      ({ type, id }) => `${type}/${id}` === published.placements[0]?.reference,
    ) as StoredResource;
    const first = (await call.index.version(current, 1)) ?? current;
    const disclose = !published.isRepeat || (await mayEcho(call, first));
    const reply = writtenReply(call, 201, first, published.warningsAbout('DocumentReference'), disclose);
    return merged(reply, { headers: merged(reply.headers, repeatHeaders(published)) });
  },
};
