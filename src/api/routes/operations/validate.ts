import { validateBody } from '../../../features/publish/validate-body.ts';
import { runJob } from '../../../jobs/job.ts';
import { requestFormat } from '../../http/request-resource.ts';
import { fhirPayload, type ProtectedRoute } from '../../http/route.ts';

export const validateRoute: ProtectedRoute = {
  name: 'validate',
  method: 'POST',
  path: '/fhir/:type/$validate',
  summary: 'Validate a resource, storing nothing',
  description:
    'The reply is 200 whatever the verdict. With no profile, a document gets every check of publishing that does not need the store.',
  tag: 'Validate',
  security: 'any-scope',
  audit: 'read',
  parameters: [{ name: 'profile', description: 'The canonical URL of a profile to check against' }],
  requestBody: fhirPayload('Resource'),
  responses: { 200: fhirPayload('OperationOutcome') },
  capability: {
    type: 'Bundle',
    operation: 'validate',
    definition: 'http://hl7.org/fhir/OperationDefinition/Resource-validate',
  },
  async handle(context) {
    const { body: bytes, params, query } = context;
    const request = {
      bytes,
      format: requestFormat(context),
      type: params.type,
      profile: query.get('profile') || undefined,
    };
    return { body: { resource: await runJob(validateBody, request, context) } };
  },
};
