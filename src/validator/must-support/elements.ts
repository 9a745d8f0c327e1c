import type { Obligations, SupportedProfile } from '../profiles/au-ps/obligations.ts';
import { auPs } from '../profiles/urls.ts';
import { isObject, type JsonObject } from '../validation/engine/node.ts';
import type { ResourceContext } from '../validation/engine/resource-context.ts';
import { listOf, objectsIn } from './json.ts';
import { isMeantFor, SLICE_TESTS } from './recognise.ts';
import type { ElementCoverage, ProfileCoverage } from './types.ts';

const ABSENT_EXTENSION = 'http://hl7.org/fhir/StructureDefinition/data-absent-reason';
const ABSENT_CODES = 'http://terminology.hl7.org/CodeSystem/data-absent-reason';
/** Deeper than any data type, and shallow enough for the stack. */
const MAX_DEPTH = 20;

/** AU PS lets a producer support any one element of each group. */
const ALTERNATIVES = [
  ['reasonCode', 'reasonReference'],
  ['identifier:ihi', 'identifier:medicare', 'identifier:dva'],
  ['identifier:hpio', 'identifier:abn'],
  ['medication[x]:medicationCodeableConcept', 'medication[x]:medicationReference'],
];

/** The values of one step of an element id. A primitive's extensions, which JSON keeps under `_name`, are among them. */
function childrenOf(parent: JsonObject, step: string, from: ResourceContext): unknown[] {
  const [name = '', slice] = step.split(':');
  const isChoice = name.endsWith('[x]');
  const choice = new RegExp(`^_?${name.slice(0, -'[x]'.length)}[A-Z]`);
  const only = isChoice ? slice : name;
  const keys = only ? [only, `_${only}`] : Object.keys(parent).filter((key) => choice.test(key));
  const values = keys.flatMap((key) => listOf(parent[key]));
  return slice && !isChoice ? values.filter((item) => isObject(item) && SLICE_TESTS[slice]?.(item, from)) : values;
}

function valuesAt(steps: string[], resources: ResourceContext[]): unknown[] {
  return resources.flatMap((from) =>
    steps.reduce<unknown[]>(
      (parents, step) => objectsIn(parents).flatMap((parent) => childrenOf(parent, step, from)),
      [from.resource],
    ),
  );
}

function isAbsentReason(value: unknown): boolean {
  if (!isObject(value)) return false;
  return (
    objectsIn(value.extension).some(({ url }) => url === ABSENT_EXTENSION) ||
    objectsIn(value.coding).some(({ system }) => system === ABSENT_CODES)
  );
}

/** Whether it holds any data besides ids, extensions and the reasons why data is absent. */
function hasValue(value: unknown, depth = 0): boolean {
  if (typeof value !== 'object' || value === null) return value !== null && value !== '';
  if (depth > MAX_DEPTH) return false;
  if (Array.isArray(value)) return value.some((item) => hasValue(item, depth + 1));
  const { id: _id, extension, url, ...rest } = value as JsonObject;
  if (url === ABSENT_EXTENSION || rest.system === ABSENT_CODES) return false;
  // An extension's data may be in its own extensions.
  return hasValue([...Object.values(rest), ...(url === undefined ? [] : listOf(extension))], depth + 1);
}

function elementCoverage(
  id: string,
  obligations: Obligations,
  type: string,
  files: ResourceContext[][],
): ElementCoverage {
  const steps = id.split('.');
  // Here a code for why data is absent is the data.
  const isValue = id.endsWith('dataAbsentReason') ? isObject : (value: unknown): boolean => hasValue(value);
  const filesWhere = (at: string[], test: (value: unknown) => boolean): number =>
    files.filter((resources) => valuesAt(at, resources).some(test)).length;
  const seen = filesWhere(steps, isValue);
  const filesWithParent = filesWhere(steps.slice(0, -1), isObject);
  return {
    id: `${type}.${id}`,
    isMandatory: obligations.isMandatory,
    producer: [...obligations.producer],
    consumer: [...obligations.consumer],
    status: seen > 0 ? 'seen' : filesWithParent > 0 ? 'not-seen' : 'not-judged',
    files: seen,
    filesWithParent,
    filesWithAbsentReason: filesWhere(steps, (value) => !isValue(value) && isAbsentReason(value)),
  };
}

export function isCovered({ status }: ElementCoverage): boolean {
  return status === 'seen' || status === 'alternative';
}

/** `summaries` has every resource of each summary. */
export function profileCoverage(profile: SupportedProfile, summaries: ResourceContext[][]): ProfileCoverage {
  const { id, title, type } = profile;
  const files = summaries
    .map((resources) => resources.filter(({ resource }) => isMeantFor(profile, resource)))
    .filter((resources) => resources.length > 0);
  const byId = new Map(
    Object.entries(profile.elements).map(([each, obligations]) => [
      each,
      elementCoverage(each, obligations, type, files),
    ]),
  );
  for (const ids of ALTERNATIVES) {
    const group = ids.flatMap((each) => byId.get(each) ?? []);
    const seen = group.find(({ status }) => status === 'seen');
    for (const element of group) {
      if (seen && element.status === 'not-seen')
        Object.assign(element, { status: 'alternative', alternative: seen.id });
    }
  }
  const elements = [...byId.values()];
  return {
    url: auPs(id),
    title,
    type,
    files: files.length,
    resources: files.flat().length,
    covered: elements.filter(isCovered).length,
    elements,
  };
}
