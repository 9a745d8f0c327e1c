import type { ElementDefinition, ElementDefinitionConstraint, ElementDefinitionType } from 'fhir/r4';
import { CAVEAT, UNCOMPILED } from '../validation/guide-rules.ts';

/** Why the elements do not compile, or undefined if they do. */
type Failure = (elements: ElementDefinition[]) => string | undefined;

const NAMING = ['id', 'path', 'sliceName'];

/** The constraint that takes the place of a rule which cannot be compiled. */
function standIn(reason: string): ElementDefinitionConstraint {
  return { key: UNCOMPILED, severity: 'warning', human: reason };
}

export function withStandIn(element: ElementDefinition, reason: string): ElementDefinition {
  const constraints = Array.isArray(element.constraint) ? element.constraint : [];
  return { ...element, constraint: [...constraints, standIn(reason)] };
}

export function withCaveat(element: ElementDefinition, reason: string): ElementDefinition {
  return { ...element, constraint: [...(element.constraint ?? []), { ...standIn(reason), key: CAVEAT }] };
}

/** Puts caveats on a definition's root, which it need not list, so that they are reported for every instance. */
export function withRootCaveats(elements: ElementDefinition[], type: string, reasons: string[]): ElementDefinition[] {
  if (reasons.length === 0) return elements;
  const all = elements[0]?.path === type ? elements : [{ id: type, path: type }, ...elements];
  return all.with(0, reasons.reduce(withCaveat, all[0] as ElementDefinition));
}

/**
 * Gives elements that compile, by taking out as little as it can: one type's profiles, else one property, else an
 * element with its children. Each loss leaves a stand-in. The first element must be the root.
 */
export function salvage(all: ElementDefinition[], failure: Failure): ElementDefinition[] {
  let elements = all;
  while (failure(elements) !== undefined) {
    const index = firstFailing(elements, failure);
    const before = elements.slice(0, index);
    const element = elements[index] as ElementDefinition;
    const failureWith = (last: ElementDefinition[]): string | undefined => failure([...before, ...last]);
    const reduced = reduce(element, failureWith);
    if (!reduced && index === 0) throw new Error(failureWith([element]));
    elements = reduced
      ? elements.toSpliced(index, 1, ...reduced)
      : withoutElement(elements, index, failureWith([element]) ?? '');
  }
  return elements;
}

/** Removes an element and its children, and leaves a stand-in on its parent. */
function withoutElement(elements: ElementDefinition[], index: number, reason: string): ElementDefinition[] {
  const { path } = elements[index] as ElementDefinition;
  const next = elements.findIndex((each, at) => at > index && !each.path.startsWith(`${path}.`));
  const kept = elements.toSpliced(index, (next < 0 ? elements.length : next) - index);
  const parent = Math.max(
    0,
    kept.findLastIndex((each, at) => at < index && isAncestor(each, elements[index] as ElementDefinition)),
  );
  return kept.with(parent, withStandIn(kept[parent] as ElementDefinition, reason));
}

function isAncestor(one: ElementDefinition, other: ElementDefinition): boolean {
  return one.id && other.id ? other.id.startsWith(`${one.id}.`) : other.path.startsWith(`${one.path}.`);
}

/** The index of the element that spoils those before it, found by bisection. */
function firstFailing(elements: ElementDefinition[], failure: Failure): number {
  let [good, bad] = [0, elements.length];
  while (bad - good > 1) {
    const middle = Math.floor((good + bad) / 2);
    if (failure(elements.slice(0, middle)) === undefined) good = middle;
    else bad = middle;
  }
  return good;
}

/** Adds the element's properties one by one, and keeps those that compile. */
function reduce(element: ElementDefinition, failure: Failure): ElementDefinition[] | undefined {
  const entries = Object.entries(element);
  let kept = Object.fromEntries(entries.filter(([name]) => NAMING.includes(name))) as unknown as ElementDefinition;
  const reasons: string[] = [];
  const attempt = (properties: Partial<ElementDefinition>, isReported = true): boolean => {
    const reason = failure([{ ...kept, ...properties }]);
    if (reason === undefined) kept = { ...kept, ...properties };
    else if (isReported) reasons.push(reason);
    return reason === undefined;
  };

  const types = Array.isArray(element.type) ? element.type : [];
  const hasLostProfile = types.length > 0 && !attempt({ type: types });
  if (hasLostProfile && attempt({ type: types.map((type) => ({ code: type?.code })) }, false)) {
    for (const [index, type] of types.entries()) attempt({ type: kept.type?.with(index, type) }, false);
  }
  if (failure([kept]) !== undefined) return undefined;
  for (const [name, value] of entries) if (name !== 'type' || types.length === 0) attempt({ [name]: value });

  const reduced = [reasons.reduce(withStandIn, kept), ...(hasLostProfile ? extensionUrl(element, types) : [])];
  return reasons.length > 0 && failure(reduced) === undefined ? reduced : undefined;
}

/** An extension whose definition is missing can still be recognised, and counted, by its URL. */
function extensionUrl({ id, path, sliceName }: ElementDefinition, types: ElementDefinitionType[]): ElementDefinition[] {
  const [url, another] = types.flatMap((type) => (type?.code === 'Extension' && type.profile) || []);
  if (!sliceName || typeof url !== 'string' || another) return [];
  return [{ ...(id && { id: `${id}.url` }), path: `${path}.url`, fixedUri: url.split('|')[0] }];
}

/**
 * Removes the slices that a missing base defines. Without the base, nothing says which items belong to them.
 * `stated` has the elements of this profile, and of those bases that are at hand.
 */
export function withoutInheritedSlices(all: ElementDefinition[], stated: ElementDefinition[]): ElementDefinition[] {
  const isDefined = (slice: string): boolean => {
    const sliced = slice.slice(0, slice.lastIndexOf(':'));
    if (sliced.endsWith('[x]')) return true;
    if (!/\.(modifierE|e)xtension$/.test(sliced)) return stated.some(({ id, slicing }) => id === sliced && slicing);
    return stated.some(({ id, type }) => id === `${slice}.url` || (id === slice && type?.[0]?.profile));
  };
  const lost = new Set<string>();
  const kept = all.filter(({ id = '' }) => {
    const slices = [...id.matchAll(/:[^.]+/g)].map((match) => id.slice(0, match.index + match[0].length));
    const unknown = slices.find((slice) => !isDefined(slice));
    if (unknown) lost.add(unknown);
    return !unknown;
  });
  const reasons = [...lost].map((slice) => `the slice ${slice} is defined by a base that is missing`);
  return kept.with(0, reasons.reduce(withStandIn, kept[0] as ElementDefinition));
}
