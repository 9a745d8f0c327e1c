import type { ElementDefinition } from 'fhir/r4';
import { jsonTypeOf, type Property, typeInfoOf } from '../../fhir/element-model.ts';
import { isObject } from '../validation/engine/node.ts';
import { withRootCaveats, withStandIn } from './salvage.ts';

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

/** Properties whose `null` costs no rule. */
const WITHOUT_RULE =
  /^(_.*|id|sliceName|base|label|short|definition|description|comment|requirements|alias|example|mapping|xpath|source|condition|mustSupport|isSummary|isModifierReason|meaningWhenMissing|orderMeaning)$/;

/** A copy without the properties that are `null`, at any depth. `lost` is given the path of each that would be a rule. */
function withoutNulls(value: unknown, path: string[], lost: string[]): unknown {
  if (Array.isArray(value)) return value.map((item) => withoutNulls(item, path, lost));
  if (!isObject(value)) return value;
  const kept: Record<string, unknown> = {};
  for (const [name, part] of Object.entries(value)) {
    if (part !== null) kept[name] = typeof part === 'object' ? withoutNulls(part, [...path, name], lost) : part;
    else if (![...path, name].some((step) => WITHOUT_RULE.test(step))) lost.push([...path, name].join('.'));
  }
  return kept;
}

/**
 * The elements as the compiler can take them. A `null` is named on the root, since a rule such as a minimum matters
 * most where its element is absent.
 */
export function wellFormed(elements: ElementDefinition[], type: string): ElementDefinition[] {
  const reasons: string[] = [];
  const kept = elements.map((element) => {
    const lost: string[] = [];
    const copy = withoutNulls(element, [], lost) as ElementDefinition;
    reasons.push(...lost.map((name) => `the ${name} of ${element.id ?? element.path} is null`));
    return withoutMalformed(copy);
  });
  return withRootCaveats(kept, type, reasons);
}

/** Replaces each malformed property with a stand-in. The compiler would otherwise misread it, or not see it. */
function withoutMalformed(element: ElementDefinition): ElementDefinition {
  const names = malformedIn(element, 'ElementDefinition');
  const kept = Object.fromEntries(Object.entries(element).filter(([name]) => !names.includes(name)));
  const reasons = names.map((name) => `the ${name} of ${element.path} is not valid FHIR JSON`);
  return reasons.reduce(withStandIn, kept as unknown as ElementDefinition);
}
