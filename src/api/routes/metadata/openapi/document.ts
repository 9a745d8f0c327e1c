import { VERSION } from '../../../../common/version.ts';
import type { JsonSchema, Route } from '../../../http/route.ts';
import { errorResponses } from './errors.ts';
import { operationOf } from './operation.ts';
import { resourceSchemas } from './schemas.ts';

const DESCRIPTION =
  'An IHE MHD Document Recipient and Document Responder that validates AU Patient Summaries. ' +
  'The schemas give the elements of FHIR R4. Its invariants and the profiles in the CapabilityStatement add further rules. ' +
  'Every GET also answers HEAD.';

const SCOPES =
  'A JWT from the configured issuer. Each operation lists the least scope at system level; ' +
  "user/ and patient/ scopes, wildcards, SMART v1's names and granular filters work too.";

/** The OpenAPI 3.1 description of the routes. It holds no setting, so it is the same for every gateway. */
export function openApiDocument(routes: Route[]): JsonSchema {
  const paths: Record<string, Record<string, unknown>> = {};
  for (const route of routes) {
    const path = route.path.replace(/:(\w+)/g, '{$1}');
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operationOf(route) };
  }
  return {
    openapi: '3.1.0',
    info: {
      title: 'mhd-gateway',
      version: VERSION,
      description: DESCRIPTION,
      license: { name: 'Apache-2.0', identifier: 'Apache-2.0' },
    },
    servers: [{ url: '/' }],
    tags: [...new Set(routes.map(({ tag }) => tag))].map((name) => ({ name })),
    paths,
    components: {
      securitySchemes: { smart: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT', description: SCOPES } },
      responses: errorResponses(),
      schemas: resourceSchemas(routes),
    },
  };
}
