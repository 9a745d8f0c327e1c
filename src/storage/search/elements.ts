import type { DomainResource } from 'fhir/r4';
import { dropUnusedContained } from '../../fhir/contained.ts';
import { typeInfoOf } from '../../fhir/element-model.ts';
import { parseJson, writeJson } from '../../fhir/json.ts';
import { storedTypes } from '../store/stored-types.ts';

/** The elements that R4 requires of each type that the gateway serves. */
export const MANDATORY_ELEMENTS: Record<string, string[] | undefined> = {
  ...Object.fromEntries(Object.entries(storedTypes).map(([type, traits]) => [type, traits.mandatoryElements])),
  Bundle: ['type'],
};

/** These say which resource it is, or change the meaning of the rest of it. */
const ALWAYS_KEPT = ['id', 'meta', 'implicitRules', 'modifierExtension'];

export const SUBSETTED = { system: 'http://terminology.hl7.org/CodeSystem/v3-ObservationValue', code: 'SUBSETTED' };

export const ELEMENTS_PARAMETER = {
  name: '_elements',
  description: 'The elements wanted, separated by commas. Mandatory elements always come too.',
};

/** The top-level elements that an `_elements` value names, or undefined if the type lacks one of them. */
export function parseElements(type: string, value: string): string[] | undefined {
  const properties = [...(typeInfoOf(type)?.values() ?? [])];
  const elements = value.split(',').map((path) => {
    const [first, second] = path.trim().replace('[x]', '').split('.');
    const wanted = first === type ? second : first;
    if (wanted === 'resourceType') return 'id';
    return properties.find(({ name, element }) => wanted === name || wanted === element)?.element;
  });
  return elements.every((element) => element !== undefined) ? elements : undefined;
}

export function isSubset({ meta }: DomainResource): boolean {
  return meta?.tag?.some(({ system, code }) => system === SUBSETTED.system && code === SUBSETTED.code) === true;
}

/** A resource's JSON with only these elements and those that it cannot do without, tagged as a subset (R4 3.1.1.5.9). */
export function withOnlyElements(json: string, elements: string[]): string {
  const resource = parseJson(json) as DomainResource;
  const properties = typeInfoOf(resource.resourceType);
  const kept = [...elements, ...ALWAYS_KEPT, ...(MANDATORY_ELEMENTS[resource.resourceType] ?? []), 'contained'];
  for (const key of Object.keys(resource)) {
    const element = properties?.get(key.replace(/^_/, ''))?.element;
    if (element && !kept.includes(element)) delete resource[key as keyof object];
  }
  if (!elements.includes('contained')) dropUnusedContained(resource);
  resource.meta = { ...resource.meta, tag: [...(resource.meta?.tag ?? []), SUBSETTED] };
  return writeJson(resource);
}
