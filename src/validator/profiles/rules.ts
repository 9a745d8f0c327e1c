import type { ElementDefinition, ElementDefinitionSlicingDiscriminator } from 'fhir/r4';

/** One constraint on an element. */
export type Rule = Omit<ElementDefinition, 'id' | 'path' | 'sliceName'>;

/**
 * Rules by element id without the resource type, such as `code.coding:pbs`. The empty id is the root. Parents come
 * first.
 */
export type Rules = Record<string, Rule | Rule[]>;

export const required: Rule = { min: 1 };
export const forbidden: Rule = { max: '0' };
export const atMostOne: Rule = { max: '1' };
export const exactlyOne: Rule = { min: 1, max: '1' };

export function atLeast(min: number): Rule {
  return { min };
}

export function oneOfTypes(...codes: string[]): Rule {
  return { type: codes.map((code) => ({ code })) };
}

/** The value is of this type, and meets at least one of the profiles. */
export function conformsTo(code: string, ...profile: string[]): Rule {
  return { type: [{ code, profile }] };
}

export function refersTo(...targetProfile: string[]): Rule {
  return { type: [{ code: 'Reference', targetProfile }] };
}

export function refersToContained(...targetProfile: string[]): Rule {
  return { type: [{ code: 'Reference', targetProfile, aggregation: ['contained'] }] };
}

export function codedAs(system: string, code: string): Rule {
  return { patternCodeableConcept: { coding: [{ system, code }] } };
}

export function mustBeIn(valueSet: string): Rule {
  return { binding: { strength: 'required', valueSet } };
}

export function invariant(key: string, human: string, expression: string): Rule {
  return { constraint: [{ key, severity: 'error', human, expression }] };
}

type Discriminator = ElementDefinitionSlicingDiscriminator;

export function by(type: Discriminator['type'], path: string): Discriminator {
  return { type, path };
}

/** Items that match no slice are allowed. */
export function sliced(...discriminator: Discriminator[]): Rule {
  return { slicing: { discriminator, rules: 'open' } };
}

/** Every item must match a slice. */
export function slicedFully(...discriminator: Discriminator[]): Rule {
  return { slicing: { discriminator, rules: 'closed' } };
}

/** Rules for an element (the empty id) and its children. */
export function within(parent: string, rules: Rules): Rules {
  return Object.fromEntries(Object.entries(rules).map(([id, rule]) => [id ? `${parent}.${id}` : parent, rule]));
}

/** The same rule for several elements. */
export function each(ids: string[], rule: Rule): Rules {
  return Object.fromEntries(ids.map((id) => [id, rule]));
}

/** A slice of a list of Codings that is one particular code. */
export function codingSlice(id: string, occurs: Rule, system: string, code: string): Rules {
  return within(id, {
    '': occurs,
    system: [required, { fixedUri: system }],
    code: [required, { fixedCode: code }],
  });
}
