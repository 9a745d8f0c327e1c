import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { isResourceType, jsonTypeOf, typeInfoOf } from '../../../../src/fhir/element-model.ts';
import { isPrimitive } from '../../../../src/fhir/type-names.ts';
import { rules } from '../../../../src/generated/rules.ts';
import { parseFhirPath } from '../../../../src/validator/compiler/fhirpath.ts';
import { UCUM } from '../../../../src/validator/validation/checks/ucum.ts';
import { Node } from '../../../../src/validator/validation/engine/node.ts';
import { ResourceContext } from '../../../../src/validator/validation/engine/resource-context.ts';
import { ValidationState } from '../../../../src/validator/validation/engine/state.ts';
import { compileExpression } from '../../../../src/validator/validation/fhirpath/compile.ts';
import { Evaluation } from '../../../../src/validator/validation/fhirpath/environment.ts';
import { plain } from '../../../../src/validator/validation/fhirpath/values.ts';
import { SchemaResolver } from '../../../../src/validator/validation/schema/schema-resolver.ts';
import { BEYOND_THE_LIBRARY, libraryResult, Oracle } from '../../../support/fhirpath-oracle.ts';
import { ABSENT } from './support.ts';

const resolver = new SchemaResolver(rules);

describe('expressions give what the fhirpath library gives', () => {
  const patient = {
    resourceType: 'Patient',
    active: false,
    name: [
      { family: 'Ng', given: ['Ann', 'Bo'] },
      { given: ['Ann'], period: { start: '2020-01-01T09:00:00+10:00', end: '2019-12-31T23:00:00Z' } },
    ],
    birthDate: '1983-08',
    _birthDate: ABSENT,
    multipleBirthInteger: 2,
  };

  test.each(
    `Patient.name.given ; name[1].given ; name.given.distinct() ; name.given.isDistinct() ; name.given.first() | name.given.last()
    name.given.tail().take(1) ; name.given.skip(2) ; name.given.combine(name.family) ; name.given.union(name.family)
    name.given.intersect('Bo' | 'Cy') ; name.given.exclude('Ann') ; name[1].given.subsetOf(name.given) ; name.family.supersetOf(name.given)
    name.where(family = 'Ng').given.count() ; name.select(given.first()) ; name.all(family.exists()) ; name.exists(period.empty())
    name.select(family.exists()).allTrue() ; name.select(family.exists()).anyTrue() ; active.allFalse() ; active.anyFalse()
    true and {} ; false and {} ; true or {} ; false or {} ; {} implies true ; {} implies false ; false implies {} ; true xor {} ; true xor false
    active.not() ; gender.not() ; iif(active, 'a') ; iif(active, 'a', 'b') ; true or false and false
    1 + 2 * 3 ; -7 div 2 ; 7 mod 4 - 1 ; 1 / 4 ; 1 / 0 ; (-1.5).abs() ; 1.5.floor() ; 1.5.ceiling() ; 1.5.truncate() ; {} + 1
    'a' + 'b' ; 'a' + {} ; 'a' & gender ; 'a' < 'b' ; 'A b' ~ 'a B' ; 'a' !~ 'b' ; 'Bo' in name.given ; name.given contains 'Cy' ; gender in name.given
    name.given = name.given ; name[0] != name[1] ; gender = 'male' ; 1 = '1'
    multipleBirth ; multipleBirth is integer ; multipleBirth as boolean ; multipleBirth.ofType(FHIR.integer) >= 2 ; name[0].is(Element) ; 1 is Integer
    birthDate < @1984 ; birthDate > @1983-08-15 ; birthDate = @1983-08 ; birthDate < today() ; name.period.start < now() ; name.period.start = name.period.end
    birthDate.extension('${ABSENT.extension[0].url}').value ; birthDate.hasValue() ; name.given.hasValue() ; name[0].children() ; name.descendants().count()
    '12'.toInteger() ; '1.5'.toInteger() ; '1.5'.toDecimal() ; true.toInteger() ; multipleBirth.toString() ; name.family.single()
    name.family.length() ; name.family.upper() ; name.family.lower() ; ' a '.trim() ; 'ab'.toChars() ; 'a,b'.split(',') ; 'abc'.indexOf('c')
    'abc'.substring(1) ; 'abc'.substring(1, 1) ; 'abc'.substring(3) ; 'abc'.contains('b') ; 'abc'.startsWith('b') ; 'abc'.endsWith('c') ; gender.startsWith('m')
    'abc'.matches('b') ; 'abc'.matchesFull('b') ; 'aba'.replace('a', 'x') ; 'aba'.replaceMatches('a+', 'x') ; 'it\\'s\\u0021' ; %ucum ; %context.active /* c */`.split(
      / ; |\n */,
    ),
  )('%s', (source) => {
    const resourceContext = new ResourceContext(Node.root(patient));
    const evaluation = new Evaluation(
      new ValidationState(resolver, resourceContext, resolver.profile('Resource')),
      resourceContext,
      resourceContext.node,
    );
    const ours = compileExpression(parseFhirPath(source))([resourceContext.node], evaluation).map(plain);
    expect(ours).toEqual(libraryResult('Patient', patient, source));
  });
});

/** For each invariant, a type that it is evaluated on. */
function hostTypes() {
  const definitions = new Map(Object.entries(rules.definitions).map(([key, text]) => [key, JSON.parse(text)]));
  const hosts = new Map();
  function visit(schema) {
    for (const id of schema.invariants ?? [])
      hosts.set(id, hosts.get(id) ?? schema.type ?? definitions.get(schema.base).type);
    for (const { types, slices = [] } of Object.values(schema.elements ?? {})) {
      for (const child of [...Object.values(types), ...slices.map((slice) => slice.schema)]) visit(child);
    }
  }
  for (const definition of definitions.values()) {
    visit(definition);
    const [context] = definition.contexts ?? [];
    for (const id of definition.contextInvariants ?? [])
      hosts.set(id, typeInfoOf(context.name) ? context.name : 'Quantity');
  }
  return hosts;
}

/** Values made of the elements and the literals that an expression mentions, so that it is sometimes true. */
function valuesFor(type, source, depth = 0) {
  if (/^(date|dateTime|instant)$/.test(type))
    return fc.constantFrom('2019-03-04T05:06:07Z', '2021-03-04T05:06:07+10:00');
  if (isPrimitive(type)) {
    const literals = [...source.matchAll(/'([^']+)'/g)].map(([, text]) => text);
    const digits = fc.stringMatching(/^\d{16}$/);
    const kinds = {
      boolean: fc.boolean(),
      number: fc.integer({ min: -1, max: 3 }),
      string: fc.oneof(fc.constantFrom('a', '1', ...literals), digits),
    };
    return kinds[jsonTypeOf(type)];
  }
  const words = new Set(source.match(/\w+/g)).add('url');
  if (type === 'Quantity' && !words.has('code') && depth > 0)
    return fc.nat(3).map((value) => ({ value, system: UCUM, code: 'mg' }));
  const concrete = type === 'Resource' || type === 'DomainResource' ? 'Composition' : type;
  const mentioned = depth > 3 ? [] : [...typeInfoOf(concrete).values()].filter(({ element }) => words.has(element));
  const elements = [...new Set(mentioned.map(({ element }) => element))].map((name) => {
    const alternatives = mentioned
      .filter(({ element }) => element === name)
      .slice(0, 12)
      .map(({ name: key, type: inner, repeats }) => {
        const value = valuesFor(inner, source, depth + 1);
        return fc.record({ [key]: repeats ? fc.array(value, { minLength: 1, maxLength: 2 }) : value });
      });
    return fc.oneof(fc.constant({}), fc.oneof(...alternatives));
  });
  return fc
    .tuple(...elements)
    .map((parts) => Object.assign(isResourceType(concrete) ? { resourceType: concrete } : {}, ...parts));
}

test('the quick Luhn check stands in front of each 16-digit rule, and changes no answer', () => {
  const quickened = Object.keys(rules.invariants).filter((id) => rules.invariants[id].includes('isLuhn16'));
  expect(quickened).toEqual(expect.arrayContaining(['inv-ihi-value-2', 'inv-hpii-2', 'inv-hpio-2']));
  const oracle = new Oracle();
  const values = fc.oneof(fc.stringMatching(/^\d{16}$/), fc.stringMatching(/^[\d:]{15,17}$/));
  for (const id of quickened) {
    for (const value of fc.sample(values, { seed: 1, numRuns: 120 })) oracle.ask(id, 'Identifier', { value });
    expect([...oracle.answers.get(id)].sort()).toEqual(['empty', 'false', 'true']);
  }
  expect(oracle.differences).toEqual([]);
});

test('every compiled invariant gives the answer that the library gives, on values made to exercise it', () => {
  const oracle = new Oracle();
  for (const [id, host] of hostTypes()) {
    const type = host === 'DomainResource' ? 'Basic' : host;
    const values = valuesFor(type, JSON.parse(rules.invariants[id]).source);
    for (const value of fc.sample(values, { seed: 1, numRuns: 25 })) oracle.ask(id, type, value);
  }
  // The library evaluates both sides of `and`, `or` and `implies`, so it fails on some data that one side settles.
  expect(oracle.differences.filter(({ library }) => library !== 'error')).toEqual([]);
  expect(
    Object.keys(rules.invariants)
      .filter((id) => !oracle.answers.has(id))
      .sort(),
  ).toEqual(BEYOND_THE_LIBRARY);
  const twoSided = [...oracle.answers.values()].filter((answers) => answers.size > 1);
  expect(twoSided.length / oracle.answers.size).toBeGreaterThan(0.8);
});
