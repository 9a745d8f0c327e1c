import { isResourceType } from '../../../fhir/element-model.ts';
import type { ChildElement } from '../schema/element-schema.ts';
import type { Profile } from '../schema/schema-resolver.ts';
import type { Slice } from '../schema/slice.ts';
import { isAbsolute } from '../urls.ts';
import { either } from '../wording.ts';
import { type CompiledDiscriminatorTest, SliceMatcher } from './discriminators.ts';
import type { Node } from './node.ts';
import type { ResourceContext } from './resource-context.ts';
import type { ValidationResult } from './result.ts';
import { walkItem } from './walk.ts';

interface SliceAssignment {
  item: Node;
  slices: Slice[];
  /** Slices that the item would be in if its resource conformed to their profile. */
  nearMisses: NearMiss[];
  /** Slices that the item may be in, depending on a value set that cannot be checked offline. */
  possible: Slice[];
}

interface NearMiss {
  slice: Slice;
  resourceContext: ResourceContext;
  profiles: Profile[];
}

/**
 * Assigns a list's items to slices, walks each against its slice, and checks the slices' cardinality and order. Returns
 * false when a slice has too few items, so that the caller does not also report the list as too short.
 */
export function walkSliced(result: ValidationResult, parent: Node, child: ChildElement, items: Node[]): boolean {
  const assignments = items.map((item) => assignToSlices(result, item, child));
  const counts = child.slices.map(() => 0);
  for (const { slices } of assignments) for (const { index } of slices) (counts[index] as number)++;

  for (const assignment of assignments) {
    if (assignment.slices.length > 1) checkOneSlice(result, assignment);
    if (assignment.slices.length === 0) assignUnmatched(result, assignment, child, counts);
    if (assignment.slices.length === 0) walkItem(result, assignment.item, child.schema);
    for (const slice of assignment.slices) walkItem(result, assignment.item, slice.schema);
  }
  // A malformed item may be the one that a slice is missing, and it already has its own error.
  const isUnreadable = (item: Node): boolean => !child.schema.checkPrimitive && !item.children;
  let isComplete = true;
  for (const slice of child.slices) {
    const count = counts[slice.index] as number;
    if (count >= slice.min && count <= slice.max) continue;
    const { name } = child.property;
    if (count > slice.max) {
      const surplus = assignments.filter(({ slices }) => slices.includes(slice))[slice.max]?.item ?? parent;
      const text = `${name} may have at most ${slice.max} of ${slice.description}, but has ${count}.`;
      result.error(surplus, 'structure', 'slice-max', text, slice.isTolerant);
    } else if (
      count + assignments.filter(({ item, possible }) => possible.includes(slice) || isUnreadable(item)).length <
      slice.min
    ) {
      const text = `${name} must have at least ${slice.min} of ${slice.description}, but has ${count}.`;
      result.error(parent.at(name), 'required', 'slice-min', text, slice.isTolerant);
      isComplete = false;
    }
  }
  if (child.rule.slicing?.ordered || child.rule.slicing?.rules === 'openAtEnd') checkOrder(result, assignments, child);
  return isComplete;
}

function assignToSlices(result: ValidationResult, item: Node, child: ChildElement): SliceAssignment {
  const { state, resourceContext } = result;
  const assignment: SliceAssignment = { item, slices: [], nearMisses: [], possible: [] };
  const matcher = new SliceMatcher(state, resourceContext, item);
  for (const slice of candidatesFor(matcher, child)) {
    const { tests, byProfile } = slice;
    const verdict = passesAll(matcher, tests);
    if (verdict === undefined) assignment.possible.push(slice);
    if (!verdict) continue;
    if (byProfile) {
      // A resource may conform to several slices' profiles. It joins the first, which saves validating it for the rest.
      if (assignment.slices.length > 0 && !slice.name.includes('/')) continue;
      if (matcher.passes(byProfile)) assignment.slices.push(slice);
      else noteNearMiss(result, assignment, slice, matcher, byProfile);
    } else if (tests.length > 0 || state.holds(state.trySchema(result.trial(), item, slice.schema))) {
      assignment.slices.push(slice);
    }
  }
  return assignment;
}

/** A Bundle or a Composition has dozens of slices, and an entry's type or a section's code rules out nearly all. */
function candidatesFor(matcher: SliceMatcher, { slices, sliceIndex }: ChildElement): Slice[] {
  if (!sliceIndex) return slices;
  const nodes = matcher.select(sliceIndex.test);
  const key = nodes.length === 1 ? sliceIndex.keyOf(nodes[0] as Node) : undefined;
  return typeof key === 'string' ? (sliceIndex.slices.get(key) ?? []) : slices;
}

function passesAll(matcher: SliceMatcher, tests: CompiledDiscriminatorTest[]): boolean | undefined {
  let verdict: boolean | undefined = true;
  for (const test of tests) {
    const passes = matcher.passes(test);
    if (passes === false) return false;
    if (passes === undefined) verdict = undefined;
  }
  return verdict;
}

function noteNearMiss(
  { state }: ValidationResult,
  assignment: SliceAssignment,
  slice: Slice,
  matcher: SliceMatcher,
  test: CompiledDiscriminatorTest,
): void {
  const [node] = matcher.select(test);
  if (!node || !isResourceType(node.type) || test.discriminator.kind !== 'profile') return;
  const profiles = test.discriminator.profiles
    .map((key) => state.resolver.profile(key))
    .filter(({ baseDefinitions }) => baseDefinitions.has(node.type));
  if (profiles.length > 0)
    assignment.nearMisses.push({ slice, resourceContext: matcher.evaluation.resourceContextOf(node), profiles });
}

/**
 * Handles an item that matched no slice, perhaps only because of an error inside it. If the slicing is closed or the
 * slice is required, the item joins the nearest slice of its type, so that the underlying error is reported instead of
 * "no such slice". Otherwise its errors against that slice's profile become warnings.
 */
function assignUnmatched(
  result: ValidationResult,
  assignment: SliceAssignment,
  child: ChildElement,
  counts: number[],
): void {
  const { item, nearMisses, possible } = assignment;
  // A sub-extension with a relative URL must be one that the parent extension defines.
  const url = item.type === 'Extension' && item.parent?.type === 'Extension' && item.children?.url;
  const isUndefinedPart = typeof url === 'string' && !isAbsolute(url);
  const isClosed = (child.rule.slicing?.rules === 'closed' && possible.length === 0) || isUndefinedPart;
  const needed = nearMisses.filter(({ slice }) => (counts[slice.index] as number) < slice.min);
  const candidates = isClosed ? nearMisses : needed;
  const [first] = candidates;
  if (first) {
    const nearest = result.state.nearest(
      first.resourceContext,
      candidates.flatMap(({ profiles }) => profiles),
    );
    const { slice } = candidates.find(({ profiles }) => profiles.includes(nearest)) ?? first;
    assignment.slices.push(slice);
    (counts[slice.index] as number)++;
  } else if (isClosed) {
    const text = `This ${item.name} is none of the kinds allowed here: ${either(child.slices.map((slice) => slice.description))}.`;
    result.error(
      item,
      'structure',
      'slice-closed',
      text,
      child.slices.some((slice) => slice.isTolerant),
    );
  } else if (nearMisses[0]) {
    const profiles = nearMisses.flatMap((each) => each.profiles);
    result.requirements.push({ resourceContext: nearMisses[0].resourceContext, profiles, isAdvisory: true });
  }
}

/** R4, Profiling, Discriminator: the discriminators must tell the slices apart. A reslice is part of its slice. */
function checkOneSlice(result: ValidationResult, { item, slices }: SliceAssignment): void {
  const [first, second] = slices.filter(({ name, tests }) => tests.length > 0 && !name.includes('/'));
  if (!first || !second) return;
  const text = `This ${item.name} may be in only one slice, but matches ${first.description} and ${second.description}.`;
  result.error(item, 'structure', 'slice-ambiguous', text);
}

function checkOrder(result: ValidationResult, assignments: SliceAssignment[], { rule, slices }: ChildElement): void {
  let highest = 0;
  for (const {
    item,
    slices: [slice],
  } of assignments) {
    if (!slice && rule.slicing?.rules !== 'openAtEnd') continue;
    const rank = !slice ? slices.length : rule.slicing?.ordered ? slice.index : 0;
    if (slice && rank < highest) {
      const text = `${slice.name} must come before ${slices[highest]?.name ?? 'items that are in no slice'}.`;
      result.error(item, 'structure', 'slice-order', text);
    }
    highest = Math.max(highest, rank);
  }
}
