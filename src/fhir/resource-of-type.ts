import type { FhirResource } from 'fhir/r4';
import { type Issue, OperationOutcomeError, outcomeError } from './outcome.ts';
import type { Format, Parsed } from './parse.ts';

type ResourceOf<Type> = Extract<FhirResource, { resourceType: Type }>;

/** A resource with any JSON or XML issues. It has not been validated, so its elements may not match their types. */
export interface Unvalidated<Type> {
  resource: ResourceOf<Type>;
  format: Format;
  issues: Issue[];
}

export function resourceOfType<Type extends FhirResource['resourceType']>(
  { resource, format, issues }: Parsed,
  type: Type,
): Unvalidated<Type> {
  if (!resource) throw new OperationOutcomeError(400, issues);
  if (resource.resourceType !== type) {
    throw outcomeError(
      400,
      'invalid',
      `Expected a ${type}, but the body is a ${resource.resourceType.slice(0, 64)}.`,
      'Resource.resourceType',
    );
  }
  return { resource: resource as ResourceOf<Type>, format, issues };
}
