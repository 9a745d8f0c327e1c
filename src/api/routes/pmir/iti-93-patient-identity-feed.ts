import { applyFeedMessage } from '../../../features/feeds/apply-message.ts';
import { outcomeError } from '../../../fhir/outcome.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { FEED_EVENT, feedResponse, readFeedMessage } from './feed-message.ts';

async function processMessage(context: RequestContext): Promise<FhirResponse> {
  const { audit, settings } = context;
  if (context.query.get('async') === 'true')
    throw outcomeError(400, 'not-supported', 'Messages are answered at once. Leave out async.', 'http.async');
  const message = await readFeedMessage(context);
  audit.facts.message = { id: message.id, event: FEED_EVENT };
  const warnings = await applyFeedMessage(message, context);
  return { body: { resource: feedResponse(message.id, warnings, settings.BASE_URL) } };
}

export const patientFeedMessage: ProtectedRoute = {
  name: 'processMessage',
  method: 'POST',
  path: '/fhir/$process-message',
  summary: 'Create, update and merge Patients from a registry (ITI-93 Mobile Patient Identity Feed)',
  description: "The Patients' ids are the sender's own. A merge needs a steward. It is safe to send a message again.",
  tag: 'Identity',
  security: { type: 'Patient', permissions: ['u'] },
  audit: 'ITI-93',
  requestBody: fhirPayload('Bundle'),
  responses: { 200: fhirPayload('Bundle') },
  errors: [409, 422],
  capability: {
    operation: 'process-message',
    definition: 'http://hl7.org/fhir/OperationDefinition/MessageHeader-process-message',
  },
  handle: processMessage,
};
