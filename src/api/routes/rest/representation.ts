import { etagOf } from '../../../fhir/etags.ts';
import { type Issue, type OperationOutcomeError, outcomeError, outcomeOf } from '../../../fhir/outcome.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import { presented } from '../../../storage/store/records.ts';
import type { FhirResponse } from '../../http/response.ts';
import type { PublicContext } from '../../http/route.ts';

export function versionHeaders(stored: StoredResource): Record<string, string> {
  return { ETag: etagOf(stored), 'Last-Modified': new Date(stored.updated).toUTCString() };
}

/** What is missing and what is outside the token look the same. */
export function notFound(type: string, id: string | undefined): OperationOutcomeError {
  return outcomeError(404, 'not-found', `${type}/${id} was not found.`);
}

/** The response to a create or an update, in the form that Prefer asks for. */
export function writtenResponse(
  context: PublicContext,
  status: number,
  stored: StoredResource,
  warnings: Issue[],
  disclose = true,
): FhirResponse {
  const { BASE_URL } = context.settings;
  const location = `${BASE_URL}/${stored.type}/${stored.id}/_history/${stored.version}`;
  const response = { status, headers: { Location: location, ...versionHeaders(stored) }, entities: [stored] };
  if (context.prefer.return === 'minimal') return response;
  if (context.prefer.return === 'OperationOutcome' || !disclose) {
    return { body: { resource: outcomeOf(warnings, `${stored.type}/${stored.id} is stored.`) }, ...response };
  }
  return { body: { fhirJson: presented(stored, BASE_URL) }, ...response };
}

export function checkOwnId(
  { params }: PublicContext,
  { resourceType, id }: { resourceType: string; id?: string },
): void {
  if (id !== params.id)
    throw outcomeError(
      400,
      'invalid',
      `The resource's id must be the one in the URL, ${params.id}.`,
      `${resourceType}.id`,
    );
}
