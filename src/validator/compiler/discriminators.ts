import { typeInfoOf } from '../../fhir/element-model.ts';
import type {
  Definition,
  Discriminator,
  DiscriminatorTest,
  ElementRule,
  Expression,
  SchemaRule,
  SliceRule,
} from '../validation/schema/compiled-rules.ts';
import type { Definitions } from './definitions.ts';
import { parseRule } from './invariants.ts';

/** What a profile says about the values at a path. */
interface Reached {
  schemas: SchemaRule[];
  /** The parts of ancestors' fixed and pattern values that fall at this path. */
  values: unknown[];
  min?: number;
  max?: number;
}

/** By type, the elements that best show which profile an instance was meant for, in order of preference. */
const HINT_PATHS: Record<string, string[]> = {
  Identifier: ['system'],
  Observation: ['code.coding.code', 'code', 'category.coding.code'],
};

/** Turns a slice's discriminators into the tests that select its items. */
export function discriminatorTestsOf(slice: SliceRule, definitions: Definitions): DiscriminatorTest[] {
  const tests = slice.discriminators.flatMap((each) => testFor(each, slice.schema, definitions) ?? []);
  // A slice need not use every discriminator, and one that names no profile for a data type does not use that one.
  const used = tests.filter(
    (test) => test.kind !== 'profile' || !test.profiles.every((key) => isDataType(key, definitions)),
  );
  const discriminatorTests = used.length > 0 ? used : tests;
  if (discriminatorTests.length === 0 && slice.schema.base === 'Extension') {
    // By convention a part of a complex extension has its slice's name as its URL, and some definitions rely on that.
    return [{ path: ['member', ['this'], 'url'], kind: 'value', patterns: [slice.name] }];
  }
  if (discriminatorTests.length === 0 && slice.discriminators.length > 0) {
    const paths = slice.discriminators.map(({ path }) => path).join(' or ');
    throw new Error(`the slice ${slice.name} says nothing about ${paths}, so no item can be matched to it`);
  }
  return discriminatorTests;
}

function isDataType(key: string, definitions: Definitions): boolean {
  return definitions.typeOf(key) === key && !definitions.derivesFrom(key, 'Resource');
}

/** Tests that suggest an instance was meant to conform to this profile, even if it does not. */
export function profileHintsOf(definition: Definition, definitions: Definitions): DiscriminatorTest[] | undefined {
  for (const written of HINT_PATHS[definition.type] ?? []) {
    const path = parseRule('a profile hint', written);
    const reached = reach(path, definition, definitions, true);
    const profileHints = valuesOf(reached, definitions).map(
      (value): DiscriminatorTest => ({ path, kind: 'value', patterns: [value] }),
    );
    if (profileHints.length > 0) return profileHints;
    const valueSet = bindingOf(reached, definitions);
    if (valueSet) return [{ path, kind: 'binding', valueSet }];
  }
  return undefined;
}

function testFor(
  discriminator: Discriminator,
  schema: SchemaRule,
  definitions: Definitions,
): DiscriminatorTest | undefined {
  const path = parseRule('a discriminator', discriminator.path);
  const reached = reach(path, schema, definitions, false);
  const keys = [...new Set(reached.schemas.flatMap((each) => each.anyOf ?? [each.base]))];
  switch (discriminator.type) {
    case 'value':
    case 'pattern': {
      if (reached.max === 0) return { path, kind: 'exists', exists: false };
      const patterns = valuesOf(reached, definitions);
      if (patterns.length > 0) return { path, kind: 'value', patterns };
      const valueSet = bindingOf(reached, definitions);
      if (valueSet) return { path, kind: 'binding', valueSet };
      const implied = reached.schemas.flatMap((each) => patternOfChildren(each, definitions) ?? []);
      return implied.length > 0 ? { path, kind: 'value', patterns: implied } : undefined;
    }
    case 'exists':
      return reached.min || reached.max === 0 ? { path, kind: 'exists', exists: reached.max !== 0 } : undefined;
    case 'type':
      return { path, kind: 'type', types: [...new Set(keys.map((key) => definitions.typeOf(key)))] };
    case 'profile':
      return { path, kind: 'profile', profiles: keys };
    default:
      throw new Error(`the discriminator type ${discriminator.type} is not understood`);
  }
}

function reach(path: Expression, start: SchemaRule, definitions: Definitions, intoOptional: boolean): Reached {
  if (path[0] === 'this') return { schemas: [start], values: [] };
  if (path[0] !== 'member' && path[0] !== 'ofType' && path[0] !== 'call') throw notSimple();
  const from = reach(path[1], start, definitions, intoOptional);
  if (path[0] === 'ofType') {
    return { ...from, schemas: from.schemas.filter(({ base }) => definitions.derivesFrom(base, path[2])) };
  }
  if (path[0] === 'call' && path[2] === 'resolve') {
    return { schemas: from.schemas.flatMap(({ targets = [] }) => targets.map((base) => ({ base }))), values: [] };
  }
  const name = path[2];
  const rules = from.schemas.flatMap((schema) => definitions.elementsOf(schema)[name] ?? []);
  const slices = rules.flatMap((rule) => rule.slices ?? []);
  if (path[0] === 'call') {
    const [url] = path[3];
    if (name !== 'extension' || url?.[0] !== 'literal') throw notSimple();
    const urlOf = ({ schema }: SliceRule): unknown[] =>
      valuesOf(reach(['member', ['this'], 'url'], schema, definitions, false), definitions);
    const [slice, ...reslices] = slices.filter((each) => urlOf(each).includes(url[1]));
    const applying = slice ? [slice, ...reslices.filter(({ min }) => min)] : [];
    return { schemas: applying.map(({ schema }) => schema), values: [], min: applying.at(-1)?.min, max: slice?.max };
  }
  return {
    schemas: [
      ...rules.flatMap((rule) => Object.values(rule.types)),
      ...slices.filter((slice) => slice.min || intoOptional).map((slice) => slice.schema),
    ],
    values: valuesOf(from, definitions).flatMap((value) => (value as Record<string, unknown>)[name] ?? []),
    min: rules[0]?.min,
    max: rules[0]?.max,
  };
}

/** The pattern that a profile states piece by piece, such as a concept's through `coding.system` and `coding.code`. */
function patternOfChildren(schema: SchemaRule, definitions: Definitions): Record<string, unknown> | undefined {
  const profiles = definitions.baseDefinitions(schema.base).filter((key) => definitions.typeOf(key) !== key);
  const stated = [schema, ...profiles.map((key) => definitions.get(key))];
  const elements: Record<string, ElementRule> = Object.assign({}, ...stated.reverse().map((each) => each.elements));
  const pattern: Record<string, unknown> = {};
  for (const { name, element, type, repeats } of typeInfoOf(definitions.typeOf(schema.base))?.values() ?? []) {
    const { types, slices = [] } = elements[element] ?? { types: {} };
    const general = types[type];
    if (!general || type === 'Extension') continue;
    const parts = [
      general,
      ...slices.filter(({ min }) => min || slices.length === 1).map((slice) => slice.schema),
    ].flatMap(
      (each) => valuesOf({ schemas: [each], values: [] }, definitions)[0] ?? patternOfChildren(each, definitions) ?? [],
    );
    if (parts.length > 0) pattern[name] = repeats ? parts : parts[0];
  }
  return Object.keys(pattern).length > 0 ? pattern : undefined;
}

function notSimple(): Error {
  return new Error('a discriminator path may use only element names, extension(), resolve() and ofType()');
}

function withBases(schema: SchemaRule, definitions: Definitions): SchemaRule[] {
  return [schema, ...definitions.baseDefinitions(schema.base).map((key) => definitions.get(key))];
}

function valuesOf({ schemas, values }: Reached, definitions: Definitions): unknown[] {
  const stated = schemas
    .flatMap((schema) => withBases(schema, definitions))
    .flatMap(({ fixed, patterns = [] }) => (fixed === undefined ? patterns : [fixed, ...patterns]));
  return [...new Map([...values, ...stated].map((value) => [JSON.stringify(value), value])).values()];
}

function bindingOf({ schemas }: Reached, definitions: Definitions): string | undefined {
  return schemas
    .flatMap((schema) => withBases(schema, definitions))
    .flatMap(({ bindings }) => bindings?.at(-1) ?? [])[0];
}
