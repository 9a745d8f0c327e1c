import type { FhirResource } from 'fhir/r4';
import { formatOf } from '../../fhir/media-types.ts';
import { outcomeError } from '../../fhir/outcome.ts';
import { type Format, parseResource } from '../../fhir/parse.ts';
import { resourceOfType, type Unvalidated } from '../../fhir/resource-of-type.ts';
import { asksOtherFhirVersion } from './negotiation.ts';
import type { PublicContext } from './route.ts';

/** The body's FHIR format. With no Content-Type there is none, and the parser goes by the first character. */
export function requestFormat({ request }: PublicContext): Format | undefined {
  const contentType = request.headers.get('Content-Type');
  if (!contentType) return undefined;
  const format = formatOf(contentType);
  if (format && !asksOtherFhirVersion(contentType)) return format;
  throw outcomeError(
    415,
    'not-supported',
    'Send FHIR R4, with "Content-Type: application/fhir+json" or "application/fhir+xml".',
  );
}

/** The body, which must be a resource of this type. */
export function readResource<Type extends FhirResource['resourceType']>(
  context: PublicContext,
  type: Type,
): Unvalidated<Type> {
  return resourceOfType(parseResource(context.body, requestFormat(context), context.settings), type);
}
