import type { ElementDefinition } from 'fhir/r4';
import { jsonTypeOf, type Property, typeInfoOf } from '../../fhir/element-model.ts';
import { isObject } from '../validation/engine/node.ts';
import { withStandIn } from './salvage.ts';

function hasForm(value: unknown, { kind, type }: Property): boolean {
  if (kind === 'complex') return isObject(value) && malformedIn(value, type).length === 0;
  // In a list of primitives, null keeps the place of an item that has only extensions.
  return kind !== 'primitive' || value === null || typeof value === jsonTypeOf(type);
}

/** The properties of an object whose JSON, at any depth, is not of the kind that R4 gives them. */
export function malformedIn(object: object, type: string): string[] {
  const entries = Object.entries(object).filter(([name, value]) => {
    const property = typeInfoOf(type)?.get(name);
    if (!property) return false;
    if (!property.repeats) return !hasForm(value, property);
    return !Array.isArray(value) || !value.every((item) => hasForm(item, property));
  });
  return entries.map(([name]) => name);
}

/** Replaces each malformed property with a stand-in. The compiler would otherwise misread it, or not see it. */
export function withoutMalformed(element: ElementDefinition): ElementDefinition {
  const names = malformedIn(element, 'ElementDefinition');
  const kept = Object.fromEntries(Object.entries(element).filter(([name]) => !names.includes(name)));
  const reasons = names.map((name) => `the ${name} of ${element.path} is not valid FHIR JSON`);
  return reasons.reduce(withStandIn, kept as unknown as ElementDefinition);
}
