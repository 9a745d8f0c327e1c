import type { Bundle, Parameters, Resource } from 'fhir/r4';
import { MAX_NESTING } from '../../fhir/limits.ts';

interface Signed {
  bundle: Bundle;
  expression: string;
}

/** Adds the resource if it is a signed Bundle, and those among its entries or parameters. It may have any shape. */
function collect(resource: Resource | undefined, path: string, depth: number, found: Signed[]): void {
  if (!mayHoldSignature(resource) || depth > MAX_NESTING) return;
  const isBundle = resource.resourceType === 'Bundle';
  if (isBundle && resource.signature) found.push({ bundle: resource, expression: `${path}.signature` });
  const holders = isBundle ? resource.entry : resource.parameter;
  if (!Array.isArray(holders)) return;
  for (const [index, holder] of holders.entries()) {
    if (!mayHoldSignature(holder?.resource)) continue;
    collect(holder.resource, `${path}.${isBundle ? 'entry' : 'parameter'}[${index}].resource`, depth + 1, found);
  }
}

function mayHoldSignature(resource: Resource | undefined): resource is Bundle | Parameters {
  return resource?.resourceType === 'Bundle' || resource?.resourceType === 'Parameters';
}

/** The signed Bundles in a resource, outermost first. */
export function signedBundlesIn(resource: Resource | undefined): Signed[] {
  const found: Signed[] = [];
  collect(resource, resource?.resourceType ?? '', 0, found);
  return found;
}
