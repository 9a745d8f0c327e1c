// Walking a resource by R4's element model.
import type { FhirResource, Reference } from 'fhir/r4';
import { jsonTypeOf, typeInfoOf } from '../fhir/element-model.ts';

export type Members = Record<string, unknown>;

export const DATA_ABSENT_REASON = 'http://hl7.org/fhir/StructureDefinition/data-absent-reason';

export const ABSENCE_CODES = 'http://terminology.hl7.org/CodeSystem/data-absent-reason';

export function isObject(value: unknown): value is Members {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** An element that has no value, and says why. */
export function absent(valueCode = 'unknown'): Pick<Reference, 'extension'> {
  return { extension: [{ url: DATA_ABSENT_REASON, valueCode }] };
}

function isEmpty(value: unknown): boolean {
  return typeof value === 'object' ? Object.keys(value ?? {}).length === 0 : value === '' || value === undefined;
}

/** Removes the nulls, empty strings, empty lists and empty objects that some systems write for "nothing". */
export function dropEmpty(value: unknown): boolean {
  let hasDropped = false;
  if (Array.isArray(value)) for (const item of value) hasDropped = dropEmpty(item) || hasDropped;
  if (!isObject(value)) return hasDropped;
  for (const [key, member] of Object.entries(value)) {
    hasDropped = dropEmpty(member) || hasDropped;
    // In a list of primitives, a null keeps a place for the list of their extensions.
    if (Array.isArray(member) && member.some(isEmpty) && !key.startsWith('_') && !(`_${key}` in value)) {
      value[key] = member.filter((item) => !isEmpty(item));
      hasDropped = true;
    }
    if (!isEmpty(value[key])) continue;
    delete value[key];
    hasDropped ||= member !== undefined;
  }
  return hasDropped;
}

/** The path of the first element that is not the kind of JSON that FHIR says. A resource with one is not safe to read. */
export function misshapenElement(value: Members, type: string, path = type): string | undefined {
  for (const [key, member] of Object.entries(value)) {
    const property = typeInfoOf(type)?.get(key.replace(/^_/, ''));
    if (!property) continue;
    const at = `${path}.${key}`;
    if (Array.isArray(member) !== property.repeats) return at;
    const isPrimitive = property.kind === 'primitive' || property.kind === 'xhtml';
    for (const item of property.repeats ? (member as unknown[]) : [member]) {
      if (isPrimitive && item === null) continue;
      if (isPrimitive && key === property.name) {
        if (typeof item === jsonTypeOf(property.type)) continue;
        return at;
      }
      if (!isObject(item)) return at;
      const inner = misshapenElement(
        item,
        property.kind === 'resource' ? String(item.resourceType) : property.type,
        at,
      );
      if (inner) return inner;
    }
  }
  return undefined;
}

/** Calls back with each Reference of a resource, outside those that it contains. The callback may change it. */
export function forEachLink(resource: FhirResource, visit: (link: Reference, path: string) => void): void {
  function walk(value: Members, type: string, path: string): void {
    if (type === 'Reference') visit(value, path);
    for (const [key, member] of Object.entries(value)) {
      const property = typeof member === 'object' && typeInfoOf(type)?.get(key.replace(/^_/, ''));
      if (!property || property.kind === 'resource') continue;
      for (const [index, item] of [member].flat().entries()) {
        if (isObject(item))
          walk(item, property.type, `${path}.${property.name}${property.repeats ? `[${index}]` : ''}`);
      }
    }
  }
  walk(resource as object as Members, resource.resourceType, resource.resourceType);
}
