import { baseTypeOf } from '../../../fhir/element-model.ts';
import { Node } from '../engine/node.ts';
import { MATH_FUNCTIONS } from './arithmetic.ts';
import { CONVERSION_FUNCTIONS } from './conversions.ts';
import { distinct, equal, identityOf } from './equality.ts';
import { FhirPathError } from './errors.ts';
import { Moment, type MomentType } from './moment.ts';
import { childrenOf, descendantsOf, type Item, Member, NONE } from './navigate.ts';
import { convert } from './quantity.ts';
import { STRING_FUNCTIONS } from './strings.ts';
import {
  type Environment,
  type Implementation,
  listOf,
  numberOf,
  plain,
  quantityOf,
  single,
  textOf,
  typeOf,
} from './values.ts';

const extensions = new Member('extension');

function onNodes(apply: (node: Node, environment: Environment) => Item[]): Implementation {
  return (input, _, environment) => {
    const found: Item[] = [];
    for (const item of input) if (item instanceof Node) for (const each of apply(item, environment)) found.push(each);
    return found;
  };
}

function booleansOf(input: Item[]): unknown[] {
  const values = input.map(plain);
  if (values.some((value) => value !== undefined && typeof value !== 'boolean'))
    throw new FhirPathError('it needs Booleans');
  return values;
}

/** The present, in UTC, as the part of its ISO 8601 text from `start` to `end`. */
function present(type: MomentType, start: number, end: number): Implementation {
  return (_input, _args, environment) => listOf(Moment.parse(type, environment.now.slice(start, end)));
}

function filterBy(input: Item[], others: Item[], keepShared: boolean, environment: Environment): Item[] {
  environment.spend(input.length * others.length);
  return input.filter((item) => others.some((other) => equal(item, other, environment)) === keepShared);
}

function isLuhn16(value: unknown): boolean {
  if (typeof value !== 'string' || !/^\d{16}$/.test(value)) return false;
  let sum = 0;
  for (let place = 0; place < 16; place++) {
    const term = (value.charCodeAt(place) - 0x30) * (2 - (place % 2));
    sum += term > 9 ? term - 9 : term;
  }
  return sum % 10 === 0;
}

export const FUNCTIONS: Record<string, Implementation> = {
  ...CONVERSION_FUNCTIONS,
  ...MATH_FUNCTIONS,
  ...STRING_FUNCTIONS,

  count: (input) => [input.length],
  first: (input) => listOf(input[0]),
  last: (input) => listOf(input.at(-1)),
  tail: (input) => input.slice(1),
  single: (input) => listOf(single(input)),
  skip: (input, [count = NONE]) => input.slice(Math.max(0, numberOf(count) ?? 0)),
  take: (input, [count = NONE]) => input.slice(0, Math.max(0, numberOf(count) ?? 0)),
  distinct: (input, _, environment) => distinct(input, environment),
  isDistinct: (input, _, environment) => [
    new Set(input.map((item) => identityOf(item, environment))).size === input.length,
  ],
  union: (input, [other = NONE], environment) => distinct([...input, ...other], environment),
  combine: (input, [other = NONE]) => [...input, ...other],
  intersect: (input, [other = NONE], environment) => distinct(filterBy(input, other, true, environment), environment),
  exclude: (input, [other = NONE], environment) => filterBy(input, other, false, environment),
  subsetOf: (input, [other = NONE], environment) => [filterBy(input, other, false, environment).length === 0],
  supersetOf: (input, [other = NONE], environment) => [filterBy(other, input, false, environment).length === 0],
  allTrue: (input) => [booleansOf(input).every((value) => value === true)],
  allFalse: (input) => [booleansOf(input).every((value) => value === false)],
  anyTrue: (input) => [booleansOf(input).includes(true)],
  anyFalse: (input) => [booleansOf(input).includes(false)],
  trace: (input) => input,

  children: onNodes(childrenOf),
  descendants: onNodes(descendantsOf),
  resolve: onNodes((node, environment) => listOf(environment.resolve(node))),
  extension(input, [wanted = NONE]) {
    const all: Node[] = [];
    for (const item of input) if (item instanceof Node) extensions.addValues(item, all);
    const url = textOf(wanted);
    return all.length === 0 ? NONE : all.filter((extension) => extension.children?.url === url);
  },
  hasValue(input) {
    const value = plain(input[0]);
    return [input.length === 1 && value !== undefined && typeof value !== 'object'];
  },
  memberOf(input, [valueSet = NONE], environment) {
    const item = single(input);
    return item === undefined ? NONE : listOf(environment.memberOf(item, textOf(valueSet) ?? ''));
  },
  conformsTo(input, [profile = NONE], environment) {
    const item = single(input);
    return item instanceof Node ? [environment.conformsTo(item, textOf(profile) ?? '')] : NONE;
  },

  // Not standard FHIRPath: compiler/invariants.ts adds it to the check-digit invariants.
  isLuhn16: (input) => [input.length === 1 && isLuhn16(plain(input[0]))],

  // The parser turns `type().name` and `type().namespace` into these.
  'type().name': (input) =>
    input.map((item) => (item instanceof Node ? fhirTypeName(item) : typeOf(item).slice('System.'.length))),
  'type().namespace': (input) => input.map((item) => (item instanceof Node ? 'FHIR' : 'System')),

  comparable(input, [other = NONE], environment) {
    const [a, b] = [single(input), single(other)].map((item) => (item === undefined ? undefined : quantityOf(item)));
    return a && b ? [convert(a, b.unit, environment.units) !== undefined] : NONE;
  },
  now: present('System.DateTime', 0, 24),
  today: present('System.Date', 0, 10),
  timeOfDay: present('System.Time', 11, 23),
};

/** The element model names a backbone element by its path, which is not the name of a type. */
function fhirTypeName({ type }: Node): string {
  return type.includes('.') ? (baseTypeOf(type) ?? type) : type;
}

/** By name, the least and the most arguments of each function that takes any. */
const ARITIES = new Map(
  (
    [
      [0, 1, 'exists join round lowBoundary highBoundary toQuantity convertsToQuantity'],
      [0, Number.POSITIVE_INFINITY, 'sort'],
      [1, 1, 'where select all repeat skip take union combine intersect exclude subsetOf supersetOf'],
      [1, 1, 'extension memberOf conformsTo comparable log power'],
      [1, 1, 'split indexOf contains startsWith endsWith matches matchesFull encode decode escape unescape'],
      [1, 2, 'substring trace aggregate'],
      [2, 2, 'replace replaceMatches'],
      [2, 3, 'iif'],
    ] as const
  ).flatMap(([least, most, names]) => names.split(' ').map((name) => [name, { least, most }] as const)),
);

export function checkArity(name: string, count: number): void {
  const { least = 0, most = 0 } = ARITIES.get(name) ?? {};
  if (count < least || count > most)
    throw new Error(`the FHIRPath function ${name} is not implemented with ${count} argument${count === 1 ? '' : 's'}`);
}
