import { isResourceType } from '../../../fhir/element-model.ts';
import { verdictOn } from '../checks/bindings.ts';
import { Node } from '../engine/node.ts';
import type { ResourceContext } from '../engine/resource-context.ts';
import { ValidationResult } from '../engine/result.ts';
import type { ValidationState } from '../engine/state.ts';
import { withoutVersion } from '../schema/compiled-rules.ts';
import type { Profile } from '../schema/schema-resolver.ts';
import { type Item, NONE } from './navigate.ts';
import { type Units, unitsOf } from './units.ts';
import { type Environment, FhirPathError, type Test } from './values.ts';

/** What FHIRPath sees while it is evaluated at one node of one resource. */
export class Evaluation implements Environment {
  readonly context: Node;
  /** A value set that `memberOf` could not check, so the invariant neither passes nor fails. */
  uncheckedValueSet: string | undefined;
  index: number | undefined;
  total = NONE;
  #now: string | undefined;
  readonly #state: ValidationState;
  readonly #resourceContext: ResourceContext;
  #answers: Map<Test, boolean | undefined> | undefined;

  constructor(state: ValidationState, resourceContext: ResourceContext, context: Node) {
    this.#state = state;
    this.#resourceContext = resourceContext;
    this.context = context;
  }

  get resource(): Node {
    return this.#resourceContext.node;
  }

  get rootResource(): Node {
    return this.#resourceContext.root.node;
  }

  get units(): Units {
    return unitsOf(this.#state.resolver.rules.units);
  }

  get now(): string {
    this.#now ??= new Date().toISOString();
    return this.#now;
  }

  once(test: Test): boolean | undefined {
    this.#answers ??= new Map();
    if (!this.#answers.has(test)) this.#answers.set(test, test(NONE, this));
    return this.#answers.get(test);
  }

  spend(steps: number): void {
    this.#state.spend(steps);
  }

  resolve(node: Node): Node | undefined {
    const reference = node.type === 'Reference' ? node.children?.reference : node.value;
    return typeof reference === 'string' ? this.resourceContextOf(node).resolve(reference)?.node : undefined;
  }

  memberOf(item: Item, valueSet: string): boolean | undefined {
    const node = item instanceof Node ? item : new Node(item, undefined, 'code', undefined, '', -1);
    const { terminology, rules } = this.#state.resolver;
    const verdict = verdictOn(
      terminology,
      Object.hasOwn(rules.valueSets, valueSet) ? valueSet : withoutVersion(valueSet),
      node,
    );
    if (verdict === undefined) this.uncheckedValueSet = valueSet;
    return verdict;
  }

  conformsTo(node: Node, url: string): boolean {
    const profile = this.#state.resolver.find(url, this.#state.profile.scope);
    if (!profile) throw new FhirPathError(`it needs the profile ${url}, which is not known here`);
    return this.meets(node, profile);
  }

  meets(node: Node, profile: Profile): boolean {
    const resourceContext = this.resourceContextOf(node);
    if (isResourceType(node.type)) return this.#state.conforms(resourceContext, profile);
    if (!profile.baseDefinitions.has(node.type)) return false;
    return this.#state.holds(
      this.#state.trySchema(new ValidationResult(this.#state, resourceContext, profile), node, profile.schema),
    );
  }

  /** The context of the resource that holds a node. After `resolve()`, that may be another resource. */
  resourceContextOf(node: Node): ResourceContext {
    if (node.value === this.#resourceContext.node.value) return this.#resourceContext;
    if (!node.parent) return this.#state.root;
    const outer = this.resourceContextOf(node.parent);
    return node.children && isResourceType(node.type) ? outer.nested(node) : outer;
  }
}
