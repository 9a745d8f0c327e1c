import type { ElementDefinition, ElementDefinitionType } from 'fhir/r4';

const FHIR_TYPE = 'http://hl7.org/fhir/StructureDefinition/structuredefinition-fhir-type';

/** R4 gives `id` and `url` elements a FHIRPath system type, and names their FHIR type in an extension. */
export function typeCodeOf(type: ElementDefinitionType, element: ElementDefinition): string {
  if (!type.code?.startsWith('http://hl7.org/fhirpath/')) return type.code;
  // R4's definition says string, but its Resource page and its schemas say id.
  if ((element.base?.path ?? element.path) === 'Resource.id') return 'id';
  return type.extension?.find((extension) => extension.url === FHIR_TYPE)?.valueUrl ?? 'string';
}
