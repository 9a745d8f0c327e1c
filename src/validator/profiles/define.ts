import type { ElementDefinition, StructureDefinition } from 'fhir/r4';
import type { Rule, Rules } from './rules.ts';

export interface Heading {
  id: string;
  /** What an error message calls the profile. */
  title: string;
  type: string;
  base: string;
  /** For an extension, the elements that it may be used on. */
  usedOn?: string[];
}

type DefineProfile = (heading: Heading, rules: Rules) => StructureDefinition;

const DATA_TYPES = new Set(['Extension', 'Identifier']);

/** Returns a function that defines one guide's profiles, each as a differential. */
export function guide(urlOf: (id: string) => string, version: string): DefineProfile {
  return ({ id, title, type, base, usedOn }, rules) => ({
    resourceType: 'StructureDefinition',
    url: urlOf(id),
    version,
    name: title.replace(/\W/g, ''),
    title,
    status: 'active',
    fhirVersion: '4.0.1',
    kind: DATA_TYPES.has(type) ? 'complex-type' : 'resource',
    abstract: false,
    ...(usedOn && { context: usedOn.map((expression) => ({ type: 'element', expression })) }),
    type,
    baseDefinition: base,
    derivation: 'constraint',
    differential: {
      element: Object.entries(rules).map(([child, rule]) => element(child ? `${type}.${child}` : type, [rule].flat())),
    },
  });
}

function element(id: string, rules: Rule[]): ElementDefinition {
  const sliceName = /:([^.]+)$/.exec(id)?.[1];
  const constraint = rules.flatMap((rule) => rule.constraint ?? []);
  return {
    id,
    path: id.replace(/:[^.]+/g, ''),
    ...(sliceName && { sliceName }),
    ...Object.assign({}, ...rules),
    ...(constraint.length > 0 && { constraint }),
  };
}
