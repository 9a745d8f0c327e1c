import { verdictOn } from '../checks/bindings.ts';
import { matchesPattern } from '../checks/fixed-pattern-min-max.ts';
import { compileExpression } from '../fhirpath/compile.ts';
import { Evaluation } from '../fhirpath/environment.ts';
import { type Evaluate, isOfType } from '../fhirpath/values.ts';
import type { DiscriminatorTest } from '../schema/compiled-rules.ts';
import type { Profile } from '../schema/schema-resolver.ts';
import type { Verdict } from '../terminology.ts';
import type { Node } from './node.ts';
import type { ResourceContext } from './resource-context.ts';
import type { ValidationState } from './state.ts';

export interface CompiledDiscriminatorTest {
  discriminator: DiscriminatorTest;
  /** Tests of the same path share one function, so that `SliceMatcher` can reuse its last result. */
  select: Evaluate;
}

const selectors = new Map<string, Evaluate>();

export function compileDiscriminatorTest(discriminator: DiscriminatorTest): CompiledDiscriminatorTest {
  const key = JSON.stringify(discriminator.path);
  const select = selectors.get(key) ?? compileExpression(discriminator.path);
  selectors.set(key, select);
  return { discriminator, select };
}

/** Tests one item against the discriminators of many slices, which mostly use the same path. */
export class SliceMatcher {
  readonly evaluation: Evaluation;
  readonly #state: ValidationState;
  #select: Evaluate | undefined;
  #selected: Node[] = [];

  constructor(state: ValidationState, resourceContext: ResourceContext, item: Node) {
    this.#state = state;
    this.evaluation = new Evaluation(state, resourceContext, item);
  }

  /** The nodes at a discriminator's path. Such a path only navigates, so it never gives a computed value. */
  select({ select }: CompiledDiscriminatorTest): Node[] {
    if (select !== this.#select) {
      this.#select = select;
      this.#selected = select([this.evaluation.context], this.evaluation) as Node[];
    }
    return this.#selected;
  }

  /** Whether the item's system or code suggests that it was meant to conform to this profile. */
  matchesHints({ profileHints }: Profile): boolean {
    for (const test of profileHints) if (this.passes(test)) return true;
    return false;
  }

  /** Returns `undefined` when the test depends on a value set that cannot be checked offline. */
  passes(test: CompiledDiscriminatorTest): Verdict {
    const nodes = this.select(test);
    const { discriminator } = test;
    const { resolver } = this.#state;
    switch (discriminator.kind) {
      case 'value':
        for (const pattern of discriminator.patterns) if (!someMatches(nodes, pattern)) return false;
        return true;
      case 'type':
        for (const node of nodes) {
          for (const type of discriminator.types)
            if (node.type === type || (isAbstract(type) && isOfType(node, type))) return true;
        }
        return false;
      case 'exists':
        return nodes.length > 0 === discriminator.exists;
      case 'profile':
        return nodes.some((node) =>
          discriminator.profiles.some((key) => this.evaluation.meets(node, resolver.profile(key))),
        );
      case 'binding': {
        const verdicts = nodes.map((node) => verdictOn(resolver.terminology, discriminator.valueSet, node));
        return verdicts.includes(true) || (verdicts.includes(undefined) ? undefined : false);
      }
    }
  }
}

function isAbstract(type: string): boolean {
  return type === 'Resource' || type === 'DomainResource';
}

function someMatches(nodes: Node[], pattern: unknown): boolean {
  for (const node of nodes) if (matchesPattern(node.value, pattern)) return true;
  return false;
}
