import { publish } from '../../../features/publish/pipeline.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import { fhirPayload, type ProtectedRoute } from '../../http/route.ts';
import { writtenResponse } from '../rest/representation.ts';
import { mayEcho, publishing, replayHeaders, withIfNoneExist } from './publishing.ts';
import { readSubmission } from './submission.ts';

const WRITTEN = fhirPayload('DocumentReference', 'OperationOutcome');

export const simplifiedPublish: ProtectedRoute = {
  ...publishing,
  name: 'simplifiedPublish',
  path: '/fhir/DocumentReference',
  summary: 'ITI-105 Simplified Publish',
  description:
    'A DocumentReference with the document as base64 in attachment.data. The reply has url, size and hash in its place. ' +
    'Replacing a document, by relatesTo, also needs DocumentReference.u. With If-None-Exist, a match is returned instead.',
  audit: 'ITI-105',
  requestBody: fhirPayload('DocumentReference'),
  responses: { 200: WRITTEN, 201: WRITTEN },
  capability: { type: 'DocumentReference', interaction: 'create' },
  async handle(context) {
    const submission = withIfNoneExist(await readSubmission(context, 'ITI-105'), 'DocumentReference', context);
    const published = await publish(submission, 201, context);
    const current = published.resources.find(
      ({ type, id }) => `${type}/${id}` === published.responses[0]?.reference,
    ) as StoredResource;
    const disclose = !published.isReplay || (await mayEcho(context, current));
    const status = published.responses[0]?.status ?? 201;
    const response = writtenResponse(context, status, current, published.warningsAbout('DocumentReference'), disclose);
    return { ...response, headers: { ...response.headers, ...replayHeaders(published) } };
  },
};
