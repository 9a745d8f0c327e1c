import type { Parameters, Resource } from 'fhir/r4';
import type { Issue } from '../fhir/outcome.ts';
import { textOf } from '../fhir/parse.ts';
import { locateIssues } from '../fhir/position.ts';
import { Refusal, refusal } from '../fhir/refusal.ts';
import { parseBody } from '../http/request-resource.ts';
import { type Call, fhirPayload, type GuardedRoute } from '../http/route.ts';
import { hasProfile, validationOutcome } from '../validation/check.ts';
import { isSummary } from '../validation/summary.ts';

interface Inputs {
  resource: Resource;
  profile?: string;
}

/** The operation takes its resource bare, or in a Parameters. */
function unwrap(body: Resource): Inputs {
  const parameters = body.resourceType === 'Parameters' ? (body as Parameters).parameter : undefined;
  const named = (wanted: string): Parameters['parameter'] =>
    Array.isArray(parameters) ? parameters.filter((each) => each?.name === wanted) : [];
  const [given] = named('profile') ?? [];
  const profile = given?.valueUri ?? given?.valueCanonical ?? given?.valueString;
  return {
    resource: named('resource')?.[0]?.resource ?? body,
    profile: profile === undefined ? undefined : String(profile),
  };
}

async function verdict({ validator }: Call, { resource, profile }: Inputs): Promise<Issue[]> {
  if (profile === undefined && isSummary(resource)) return (await validator.checkSummary(resource)).issues;
  if (profile === undefined || hasProfile(profile)) return validator.check(resource, profile);
  throw refusal(
    400,
    'not-supported',
    `The profile ${profile.slice(0, 200)} is not compiled into this gateway.`,
    'http.profile',
  );
}

export const validateRoute: GuardedRoute = {
  name: 'validate',
  method: 'POST',
  path: '/fhir/:type/$validate',
  summary: 'Validate a resource, storing nothing',
  description:
    'The reply is 200 whatever the verdict. With no profile, a summary gets the check that publishing would give it.',
  group: 'Validate',
  needs: 'any-scope',
  audit: 'read',
  parameters: [{ name: 'profile', description: 'The canonical URL of a profile to check against' }],
  takes: fhirPayload('Resource'),
  gives: { 200: fhirPayload('OperationOutcome') },
  capability: {
    type: 'Bundle',
    operation: 'validate',
    definition: 'http://hl7.org/fhir/OperationDefinition/Resource-validate',
  },
  async handle(call) {
    const { resource: body, format, issues: formatIssues } = parseBody(call);
    if (!body) throw new Refusal(400, formatIssues);
    const { resource, profile } = unwrap(body);
    if (resource.resourceType !== call.params.type) {
      throw refusal(400, 'invalid', 'The resource is not of the type in the URL.', 'Resource.resourceType');
    }
    const issues = await verdict(call, { resource, profile: profile ?? (call.query.get('profile') || undefined) });
    const located = resource === body ? locateIssues(textOf(call.body), format, issues) : issues;
    return { body: { resource: validationOutcome([...formatIssues, ...located]) } };
  },
};
