import { isResourceType } from '../../../fhir/element-model.ts';
import { type CompiledDiscriminatorTest, compileDiscriminatorTest } from '../engine/discriminators.ts';
import { isObject, type Node } from '../engine/node.ts';
import { either, show } from '../wording.ts';
import type { DiscriminatorTest, SliceRule } from './compiled-rules.ts';
import type { ElementSchema } from './element-schema.ts';
import type { SchemaResolver } from './schema-resolver.ts';

export class Slice {
  readonly name: string;
  /** Its position among the element's slices. */
  readonly index: number;
  readonly min: number;
  readonly max: number;
  readonly isTolerant: boolean;
  readonly tests: CompiledDiscriminatorTest[];
  /** Its `profile` discriminator, if any. That is tested last, because it means validating the item. */
  readonly byProfile: CompiledDiscriminatorTest | undefined;
  readonly #rule: SliceRule;
  readonly #resolver: SchemaResolver;
  #schema: ElementSchema | undefined;

  constructor(rule: SliceRule, index: number, resolver: SchemaResolver) {
    this.name = rule.name;
    this.index = index;
    this.min = rule.min ?? 0;
    this.max = rule.max ?? Infinity;
    this.isTolerant = rule.isTolerant ?? false;
    const tests = (rule.discriminatorTests ?? []).map(compileDiscriminatorTest);
    this.byProfile = tests.find(({ discriminator }) => discriminator.kind === 'profile');
    this.tests = tests.filter((test) => test !== this.byProfile);
    this.#rule = rule;
    this.#resolver = resolver;
  }

  get schema(): ElementSchema {
    this.#schema ??= this.#resolver.schemaFor(this.#rule.schema);
    return this.#schema;
  }

  /** The slice's name and discriminator values, for messages. */
  get description(): string {
    const parts = (this.#rule.discriminatorTests ?? []).map((discriminator) => {
      if (discriminator.kind === 'value') return discriminator.patterns.map(show).join(' and ');
      if (discriminator.kind === 'binding') return `a code from ${discriminator.valueSet}`;
      if (discriminator.kind === 'type') return either(discriminator.types);
      if (discriminator.kind === 'profile')
        return either(discriminator.profiles.map((key) => this.#resolver.profile(key).name));
      return '';
    });
    const marks = [...new Set(parts)].filter(Boolean);
    return marks.length > 0 ? `${this.name} (${marks.join(', ')})` : this.name;
  }
}

/** Maps an item's resource type or code to the only slices that it can be in. */
export interface SliceIndex {
  /** Selects the node to take the key from. */
  test: CompiledDiscriminatorTest;
  /** The node's resource type or code. When this is not a string, every slice has to be tried. */
  keyOf(node: Node): unknown;
  slices: Map<string, Slice[]>;
}

/** The code of a CodeableConcept that has just one coding. */
function onlyCode(concept: unknown): unknown {
  const codings = isObject(concept) ? concept.coding : undefined;
  return Array.isArray(codings) && codings.length === 1 ? codings[0]?.code : undefined;
}

const KEY_OF = { type: ({ type }: Node) => type, value: ({ value }: Node) => onlyCode(value) };

/** The resource types or codes that can pass the test, when they can be listed. */
function keysFor(discriminator: DiscriminatorTest): string[] | undefined {
  if (discriminator.kind === 'type') return discriminator.types.every(isResourceType) ? discriminator.types : undefined;
  const code = discriminator.kind === 'value' && onlyCode(discriminator.patterns[0]);
  return typeof code === 'string' ? [code] : undefined;
}

/** Builds an index if every slice's first discriminator tests the resource type, or the code, at the same path. */
export function indexSlices(slices: Slice[]): SliceIndex | undefined {
  const test = slices[0]?.tests[0];
  const kind = test?.discriminator.kind;
  if (!test || (kind !== 'type' && kind !== 'value')) return undefined;
  const byKey = new Map<string, Slice[]>();
  for (const slice of slices) {
    const [first] = slice.tests;
    const keys = first?.select === test.select && first.discriminator.kind === kind && keysFor(first.discriminator);
    if (!keys) return undefined;
    for (const key of keys) byKey.set(key, [...(byKey.get(key) ?? []), slice]);
  }
  return { test, keyOf: KEY_OF[kind], slices: byKey };
}
