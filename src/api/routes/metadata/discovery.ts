import { plainJson } from '../../http/response.ts';
import { fhirPayload, type Payload, type PublicRoute, type Route } from '../../http/route.ts';
import { capabilityStatement } from './capability-statement.ts';
import { openApiDocument } from './openapi/document.ts';
import { checkReadiness } from './readiness.ts';

const open = { method: 'GET', tag: 'Service', security: 'nothing' } satisfies Partial<PublicRoute>;
const JSON_OBJECT: Payload[] = [{ mediaType: 'application/json', schema: { type: 'object' } }];
const openJson = { ...open, negotiatesItself: true, responses: { 200: JSON_OBJECT } };

/** The routes that describe the gateway and its state. `allRoutes` includes these. */
export function discoveryRoutes(allRoutes: () => Route[]): PublicRoute[] {
  let openApi: string | undefined;
  return [
    {
      ...open,
      name: 'capabilities',
      path: '/fhir/metadata',
      summary: 'The CapabilityStatement',
      responses: { 200: fhirPayload('CapabilityStatement') },
      handle: ({ settings }) => ({ body: { fhirJson: JSON.stringify(capabilityStatement(allRoutes(), settings)) } }),
    },
    {
      ...openJson,
      name: 'smartConfiguration',
      path: '/fhir/.well-known/smart-configuration',
      summary: "SMART discovery, reflecting the issuer's own",
      errors: [503],
      handle: async ({ authenticator }) => ({ body: plainJson(await authenticator.smartConfiguration()) }),
    },
    {
      ...openJson,
      name: 'health',
      path: '/health',
      summary: 'Whether the gateway is running',
      handle: () => ({ body: plainJson({ status: 'ok' }) }),
    },
    {
      ...openJson,
      name: 'ready',
      path: '/ready',
      summary: 'Whether the gateway can reach both its stores',
      errors: [503],
      async handle(context) {
        await checkReadiness(context);
        return { body: plainJson({ status: 'ready' }) };
      },
    },
    {
      ...openJson,
      name: 'openApi',
      path: '/openapi.json',
      summary: 'This description',
      handle() {
        openApi ??= JSON.stringify(openApiDocument(allRoutes()));
        return { body: { content: openApi, mediaType: 'application/json' } };
      },
    },
  ];
}
