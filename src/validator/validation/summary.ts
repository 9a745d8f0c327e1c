import type { Bundle } from 'fhir/r4';
import type { Issue } from '../../fhir/outcome.ts';
import { LOINC } from '../../fhir/systems.ts';
import { foreignSubjectsIn } from './checks/same-patient.ts';
import { declaredProfileUrls } from './engine/declared-profiles.ts';
import { isObject, type JsonObject, Node } from './engine/node.ts';
import { ResourceContext } from './engine/resource-context.ts';
import { reportOf } from './report.ts';
import { withoutVersion } from './schema/compiled-rules.ts';

export const AU_PS_BUNDLE = 'http://hl7.org.au/fhir/ps/StructureDefinition/au-ps-bundle';
export const IPS_BUNDLE = 'http://hl7.org/fhir/uv/ips/StructureDefinition/Bundle-uv-ips';

const SUMMARY_PROFILES = new Set([
  AU_PS_BUNDLE,
  IPS_BUNDLE,
  'http://hl7.org.au/fhir/ps/StructureDefinition/au-ps-composition',
  'http://hl7.org/fhir/uv/ips/StructureDefinition/Composition-uv-ips',
]);
const SUMMARY_CODE = '60591-5';
/** Bundle types that only transport resources. A summary's Composition inside one does not make it a summary. */
const NON_DOCUMENT_TYPES = new Set<unknown>([
  'transaction',
  'transaction-response',
  'batch',
  'batch-response',
  'searchset',
  'history',
  'message',
]);

/** Whether a Bundle is a patient summary, by its Composition's type or by `meta.profile`. It need not be valid. */
export function isSummary(resource: unknown): boolean {
  if (!isObject(resource) || resource.resourceType !== 'Bundle') return false;
  if (declaresSummaryProfile(resource)) return true;
  if (NON_DOCUMENT_TYPES.has(resource.type) || !Array.isArray(resource.entry)) return false;
  return resource.entry.some((entry) => {
    const inner = isObject(entry) ? entry.resource : undefined;
    return (
      isObject(inner) &&
      inner.resourceType === 'Composition' &&
      (declaresSummaryProfile(inner) || hasSummaryType(inner))
    );
  });
}

/** The validator's own pattern matching would bring FHIRPath into the client's bundle. */
function hasSummaryType({ type }: JsonObject): boolean {
  const codings = isObject(type) && Array.isArray(type.coding) ? type.coding : [];
  return codings.some((coding) => isObject(coding) && coding.system === LOINC && coding.code === SUMMARY_CODE);
}

function declaresSummaryProfile(resource: JsonObject): boolean {
  return declaredProfileUrls(resource).some(
    (url) => typeof url === 'string' && SUMMARY_PROFILES.has(withoutVersion(url)),
  );
}

/** Errors for the clinical entries of a document that are about somebody other than its Composition's subject. */
export function foreignSubjects(bundle: Bundle): Issue[] {
  return reportOf(foreignSubjectsIn(new ResourceContext(Node.root(bundle)), 'error'), []).issues;
}
