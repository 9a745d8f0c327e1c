import type { Parameters } from 'fhir/r4';
import { PARAMETER_PATH } from '../../../features/publish/parse/iti-106.ts';
import { publish } from '../../../features/publish/pipeline.ts';
import { outcomeOf } from '../../../fhir/outcome.ts';
import { MHD } from '../../../fhir/systems.ts';
import { fhirPayload, type ProtectedRoute } from '../../http/route.ts';
import { publishing, replayHeaders, withIfNoneExist } from './publishing.ts';
import { readSubmission } from './submission.ts';

export const generateMetadata: ProtectedRoute = {
  ...publishing,
  name: 'generateMetadata',
  path: '/fhir/DocumentReference/$generate-metadata',
  summary: 'ITI-106 Generate Metadata',
  description:
    'Publishes a FHIR document, a CDA document or a CDA package, with metadata taken from the document itself.',
  audit: 'ITI-106',
  requestBody: fhirPayload('Parameters'),
  responses: { 200: fhirPayload('Parameters', 'OperationOutcome') },
  capability: {
    type: 'DocumentReference',
    operation: 'generate-metadata',
    definition: `${MHD}/OperationDefinition/generate-metadata`,
  },
  async handle(context) {
    const submission = withIfNoneExist(await readSubmission(context, 'ITI-106'), 'DocumentReference', context);
    const published = await publish(submission, 200, context);
    const reference = published.responses[0]?.reference;
    const result: Parameters = {
      resourceType: 'Parameters',
      parameter: [{ name: 'DocumentReference', valueReference: { reference } }],
    };
    const outcome =
      context.prefer.return === 'OperationOutcome' &&
      outcomeOf(published.warningsAbout(PARAMETER_PATH), `${reference} is stored.`);
    const headers = { Location: `${context.settings.BASE_URL}/${reference}`, ...replayHeaders(published) };
    return { headers, body: { resource: outcome || result } };
  },
};
