import { sources } from '../../../../src/generated/sources.ts';
import { unpackSources } from '../../../../src/validator/compiler/sources.ts';

const R4 = 'http://hl7.org/fhir/StructureDefinition';
export const BASE = 'https://example.org';

export const builtIn = unpackSources(sources);

const isType = ({ resourceType, derivation, id }) =>
  resourceType === 'StructureDefinition' && (derivation !== 'constraint' || /^(Simple|Money)Quantity$/.test(id));
/** R4's types are enough to build on, and compile in a fraction of the time. */
export const r4Types = { id: 'r4', resources: builtIn[0].resources.filter(isType) };

export function profile(name, type, elements, base = `${R4}/${type}`, more = {}) {
  const element = Object.entries(elements).map(([step, rule]) => {
    const id = step ? `${type}.${step}` : type;
    return { id, path: id.replace(/:[^.]+/g, ''), ...rule };
  });
  const url = `${BASE}/${name}`;
  return {
    resourceType: 'StructureDefinition',
    url,
    type,
    derivation: 'constraint',
    baseDefinition: base,
    differential: { element },
    ...more,
  };
}

export const sliced = (type, path, rules = 'open', ordered = false) => ({
  slicing: { discriminator: [{ type, path }], rules, ordered },
});
export const invariant = (expression) => ({
  constraint: [{ key: 'x-1', severity: 'error', human: 'It holds', expression }],
});
export const typed = (code, more) => ({ type: [{ code, ...more }] });
