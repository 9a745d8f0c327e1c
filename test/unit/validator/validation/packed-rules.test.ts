import fc from 'fast-check';
import { expect, it } from 'vitest';
import { packRules, unpackRules } from '../../../../src/validator/validation/schema/packed-rules.ts';

const text = fc.oneof(fc.string({ unit: 'binary-ascii' }), fc.string({ unit: 'binary' }));
const table = fc.dictionary(fc.oneof(text, fc.nat(9).map(String)), text, { maxKeys: 5 });
const anyRules = fc.record({
  packages: table,
  canonicals: text,
  scopes: table,
  definitions: table,
  invariants: table,
  valueSets: table,
  codeSystems: table,
  units: text,
});

it('packs any rules into ASCII, and gives back each one exactly and in its order', () => {
  const isKept = (rules) => {
    const packed = packRules(rules);
    expect(packed).toMatch(/^\p{ASCII}*$/u);
    expect(JSON.stringify(unpackRules(packed))).toBe(JSON.stringify(rules));
  };
  fc.assert(fc.property(anyRules, isKept), { seed: 1 });
});
