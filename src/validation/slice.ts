import { isResourceType } from '../fhir/layout.ts';
import { type ConditionTest, linkCondition } from './conditions.ts';
import type { Rulebook } from './rulebook.ts';
import type { SliceRule } from './rules.ts';
import { Shape } from './shape.ts';
import { either, show } from './wording.ts';

export class Slice {
  readonly name: string;
  readonly min: number;
  readonly max: number;
  readonly tests: ConditionTest[];
  /** The profiles that its items are told by, which cost a walk to test. */
  readonly byProfile: ConditionTest | undefined;
  readonly #rule: SliceRule;
  readonly #book: Rulebook;
  #shape: Shape | undefined;

  constructor(rule: SliceRule, book: Rulebook) {
    this.name = rule.name;
    this.min = rule.min ?? 0;
    this.max = rule.max ?? Infinity;
    const tests = (rule.conditions ?? []).map(linkCondition);
    this.byProfile = tests.find(({ condition }) => condition.kind === 'profile');
    this.tests = tests.filter((test) => test !== this.byProfile);
    this.#rule = rule;
    this.#book = book;
  }

  get shape(): Shape {
    this.#shape ??= Shape.link(this.#rule.shape, this.#book);
    return this.#shape;
  }

  /** What marks an item as this slice's, for messages. */
  get description(): string {
    const parts = (this.#rule.conditions ?? []).map((condition) => {
      if (condition.kind === 'value') return condition.patterns.map(show).join(' and ');
      if (condition.kind === 'binding') return `a code from ${condition.valueSet}`;
      if (condition.kind === 'type') return either(condition.types);
      if (condition.kind === 'profile') return either(condition.profiles.map((key) => this.#book.profile(key).name));
      return '';
    });
    const marks = [...new Set(parts)].filter(Boolean);
    return marks.length > 0 ? `${this.name} (${marks.join(', ')})` : this.name;
  }
}

/** The slices for each resource type, when all are told apart first by the type at one path. */
export function indexByType(slices: Slice[]): Map<string, Slice[]> | undefined {
  const index = new Map<string, Slice[]>();
  for (const slice of slices) {
    const [test] = slice.tests;
    if (test?.condition.kind !== 'type' || test.select !== slices[0]?.tests[0]?.select) return undefined;
    if (!test.condition.types.every(isResourceType)) return undefined;
    for (const type of test.condition.types) index.set(type, [...(index.get(type) ?? []), slice]);
  }
  return index;
}
