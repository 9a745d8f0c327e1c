import type { Parameters } from 'fhir/r4';
import { outcomeOf } from '../fhir/outcome.ts';
import { MHD } from '../fhir/systems.ts';
import { readResource } from '../http/request-resource.ts';
import { fhirPayload, type GuardedRoute } from '../http/route.ts';
import { publish } from '../publish/pipeline.ts';
import { fromGenerateMetadata, PARAMETER_PATH } from '../publish/ways-in/bare-document.ts';
import { publishing, repeatHeaders } from './publishing.ts';

export const generateMetadata: GuardedRoute = {
  ...publishing,
  name: 'generateMetadata',
  path: '/fhir/DocumentReference/$generate-metadata',
  summary: 'ITI-106 Generate Metadata',
  description: 'Publishes a FHIR document or a CDA document, with metadata taken from the document itself.',
  audit: 'ITI-106',
  takes: fhirPayload('Parameters'),
  gives: { 200: fhirPayload('Parameters', 'OperationOutcome') },
  capability: {
    type: 'DocumentReference',
    operation: 'generate-metadata',
    definition: `${MHD}/OperationDefinition/generate-metadata`,
  },
  async handle(call) {
    const { resource, format, issues } = readResource(call, 'Parameters');
    const published = await publish(fromGenerateMetadata(resource, format, issues), 200, call);
    const reference = published.placements[0]?.reference;
    const result: Parameters = {
      resourceType: 'Parameters',
      parameter: [{ name: 'DocumentReference', valueReference: { reference } }],
    };
    const outcome =
      call.prefer.return === 'OperationOutcome' &&
      outcomeOf(published.warningsAbout(PARAMETER_PATH), `${reference} is stored.`);
    const headers = { Location: `${call.settings.BASE_URL}/${reference}`, ...repeatHeaders(published) };
    return { headers, body: { resource: outcome || result } };
  },
};
