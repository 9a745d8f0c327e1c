import { isObject, nodesOf, remove, replace } from './nodes.ts';
import { seeded } from './random.ts';

const CHOICE_VALUES = {
  String: 'some text',
  Boolean: true,
  Integer: 3,
  DateTime: '2021-03-04',
  Period: { start: '2021-03-04' },
  Quantity: { value: 3, unit: 'mg', system: 'http://unitsofmeasure.org', code: 'mg' },
  Age: { value: 3, unit: 'years', system: 'http://unitsofmeasure.org', code: 'a' },
  CodeableConcept: { text: 'some text' },
  Reference: { display: 'some text' },
};
const CHOICE_NAME = new RegExp(
  `^(value|onset|abatement|effective|performed|occurrence|medication|item|deceased|dose|timing|asNeeded)(${Object.keys(CHOICE_VALUES).join('|')}|Code|Coding|Date|Range|Ratio)$`,
);

const ABSENT = {
  extension: [{ url: 'http://hl7.org/fhir/StructureDefinition/data-absent-reason', valueCode: 'unknown' }],
};

const TEXT_FAULTS = {
  empty: () => '',
  'leading space': (text) => ` ${text}`,
  'trailing space': (text) => `${text} `,
  'upper case': (text) => text.toUpperCase(),
  'cut short': (text, random) => text.slice(0, 1 + random.below(text.length)),
  'last part lost': (text) => text.replace(/[-T/:.+ ][^-T/:.+ ]*$/, ''),
  'last digit changed': (text) => text.replace(/\d(?=\D*$)/, (digit) => String((Number(digit) + 1) % 10)),
  'stray character': (text, random) => {
    const at = random.below(text.length + 1);
    return text.slice(0, at) + random.pick([...' _<&|#é9']) + text.slice(at);
  },
};

const NUMBER_FAULTS = { negative: (n) => -n, fraction: (n) => n + 0.5, zero: () => 0, huge: (n) => n + 2 ** 31 };

const isText = ({ value }) => typeof value === 'string';
const isPointer = ({ name }) => name === 'reference' || name === 'fullUrl';

function applyOneOf(faults, node, random) {
  const name = random.pick(Object.keys(faults));
  replace(node, faults[name](node.value, random));
  return name;
}

function swapFor(candidates, node, random) {
  replace(node, random.pick([...new Set(candidates)]));
  return `to ${node.parent[node.key]}`;
}

/** Each changes one node in place, and may say how. An operator is chosen in proportion to its weight. */
const OPERATORS = [
  { name: 'drop', weight: 6, suits: () => true, apply: remove },
  {
    name: 'repeat',
    weight: 2,
    suits: ({ parent }) => Array.isArray(parent),
    apply: ({ parent, key, value }) => void parent.splice(key, 0, value),
  },
  { name: 'repeat', weight: 1, suits: () => true, apply: (node) => replace(node, [node.value, node.value]) },
  {
    name: 'retype',
    weight: 1,
    suits: () => true,
    apply(node, random) {
      const unwrapped = Array.isArray(node.value) ? node.value[0] : String(node.value);
      replace(node, random.pick([null, 7, true, 'text', {}, [], unwrapped]));
      return `to ${JSON.stringify(node.parent[node.key]).slice(0, 20)}`;
    },
  },
  {
    name: 'retype',
    weight: 2,
    suits: ({ key }) => CHOICE_NAME.test(key),
    apply({ parent, key }, random) {
      const type = random.pick(Object.keys(CHOICE_VALUES));
      delete parent[key];
      parent[key.replace(CHOICE_NAME, `$1${type}`)] = CHOICE_VALUES[type];
      return `to ${type}`;
    },
  },
  { name: 'misformat', weight: 5, suits: isText, apply: (node, random) => applyOneOf(TEXT_FAULTS, node, random) },
  {
    name: 'misformat',
    weight: 1,
    suits: ({ value }) => typeof value === 'number',
    apply: (node, random) => applyOneOf(NUMBER_FAULTS, node, random),
  },
  {
    name: 're-point',
    weight: 3,
    suits: (node) => isText(node) && isPointer(node),
    apply(node, random, nodes) {
      const nowhere = ['urn:uuid:00000000-0000-4000-8000-000000000000', 'Patient/other', 'Basic/other', '#other'];
      return swapFor([...nodes.filter((n) => isText(n) && isPointer(n)).map((n) => n.value), ...nowhere], node, random);
    },
  },
  {
    name: 're-point',
    weight: 2,
    suits: (node) => isText(node) && ['system', 'code', 'url', 'status', 'use', 'profile'].includes(node.name),
    apply(node, random, nodes) {
      const namesakes = nodes.filter((other) => isText(other) && other.name === node.name);
      return swapFor(
        namesakes.map((other) => other.value),
        node,
        random,
      );
    },
  },
  {
    name: 'mask',
    weight: 2,
    suits: ({ parent, value }) => isObject(value) || (!Array.isArray(parent) && !Array.isArray(value)),
    apply(node) {
      if (isObject(node.value)) return replace(node, ABSENT);
      delete node.parent[node.key];
      node.parent[`_${node.key}`] = ABSENT;
    },
  },
];

const WEIGHTED = OPERATORS.flatMap((operator) => Array(operator.weight).fill(operator));

function attempt(base, random) {
  const resource = JSON.parse(base.text);
  const before = JSON.stringify(resource);
  const nodes = nodesOf(resource);
  const operator = random.pick(WEIGHTED);
  const suitable = nodes.filter(operator.suits);
  if (suitable.length === 0) return undefined;

  // The kind is drawn first, so that a rare element is hit as often as a Coding is.
  const kind = random.pick([...new Set(suitable.map((node) => node.kind))]);
  const node = random.pick(suitable.filter((candidate) => candidate.kind === kind));
  const how = operator.apply(node, random, nodes);
  const text = JSON.stringify(resource);
  if (text === before) return undefined;
  return { text, profile: base.profile, name: `${base.name}: ${operator.name} ${node.path}${how ? ` (${how})` : ''}` };
}

/** `count` different documents, each one of the bases with one change. */
export function mutationsOf(bases, count, seed) {
  const byText = new Map();
  for (let index = 0; byText.size < count; index++) {
    const random = seeded(`${seed}/${index}`);
    const mutation = attempt(random.pick(bases), random);
    if (mutation) byText.set(mutation.text, mutation);
  }
  return [...byText.values()];
}
