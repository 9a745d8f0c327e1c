import { createHash } from 'node:crypto';
import fhirpath from 'fhirpath';
import r4 from 'fhirpath/fhir-context/r4';
import { isResourceType, typeInfoOf } from '../../src/fhir/element-model.ts';
import { choiceName, isPrimitive } from '../../src/fhir/type-names.ts';
import { rules } from '../../src/generated/rules.ts';
import { Node } from '../../src/validator/validation/engine/node.ts';
import { ResourceContext } from '../../src/validator/validation/engine/resource-context.ts';
import { ValidationState } from '../../src/validator/validation/engine/state.ts';
import { Evaluation } from '../../src/validator/validation/fhirpath/environment.ts';
import { SchemaResolver } from '../../src/validator/validation/schema/schema-resolver.ts';

/** The library compiles patterns in Unicode mode, which refuses the escapes that these use. */
export const BEYOND_THE_LIBRARY = ['eld-16', 'eld-19', 'eld-20'];

const compiled = new Map();
let environment;

// The library asks a server for these two, so it is given the engine's answers. The logic around them is its own.
const userInvocationTable = {
  memberOf: {
    arity: { 1: ['String'] },
    fn([value], valueSet) {
      const node = new Node(
        value,
        undefined,
        value?.coding || value?.text ? 'CodeableConcept' : 'Coding',
        undefined,
        '',
        -1,
      );
      return (value === undefined ? undefined : environment.memberOf(node, valueSet)) ?? [];
    },
  },
  resolve: {
    arity: { 0: [] },
    fn: (references) =>
      references.flatMap((value) => {
        const target = environment.resolve(new Node(value, undefined, 'Reference', environment.context, '', -1));
        return target ? fhirpath.evaluate(target.value, '$this', {}, r4, { resolveInternalTypes: false }) : [];
      }),
  },
};

/** What the `fhirpath` library gives for an expression on a value of this type. */
export function libraryResult(type, value, expression, variables = {}) {
  const key = `${type} ${expression}`;
  if (!compiled.has(key)) {
    const path = isResourceType(type) ? expression : { base: type, expression };
    compiled.set(key, fhirpath.compile(path, r4, { traceFn() {}, userInvocationTable }));
  }
  return compiled.get(key)(value, variables);
}

function libraryAnswer(source, node, variables) {
  // A primitive's extensions are beside it, so the library has to reach it from its parent.
  const { parent, name, index } = node;
  const result = isPrimitive(node.type)
    ? libraryResult(
        parent.type,
        parent.children,
        `\`${typeInfoOf(parent.type).get(name).element}\`[${Math.max(index, 0)}].select(${source})`,
        variables,
      )
    : libraryResult(node.type, node.value, source, variables);
  if (result.length > 1) throw new Error('several values');
  return result.length === 0 || result[0] === null ? undefined : result[0] !== false;
}

function answer(evaluate) {
  try {
    return String(evaluate() ?? 'empty');
  } catch {
    return 'error';
  }
}

/** Runs the engine, and asks the library too each time that an invariant is evaluated on a value not seen before. */
export class Oracle extends SchemaResolver {
  differences = [];
  answers = new Map();
  count = 0;
  #seen = new Set();
  #watched = new Map();
  #label = '';

  constructor() {
    super(rules);
  }

  run(label, resource, profile?) {
    this.#label = label;
    new ValidationState(
      this,
      new ResourceContext(Node.root(resource)),
      profile ? this.find(profile) : this.profile(resource.resourceType),
    ).check();
  }

  /** Compares one invariant on a value that stands alone. A primitive needs an object of some type to hold it. */
  ask(id, type, value) {
    const resource = isResourceType(type) ? value : { resourceType: 'Basic' };
    const resourceContext = new ResourceContext(Node.root(resource));
    const name = choiceName('value', type);
    const parent = new Node({ url: 'a', [name]: value }, undefined, 'Extension', resourceContext.node, 'extension', 0);
    const node = isResourceType(type) ? resourceContext.node : new Node(value, undefined, type, parent, name, -1);
    this.#label = JSON.stringify(value);
    this.#compare(
      id,
      super.invariant(id),
      [node],
      new Evaluation(new ValidationState(this, resourceContext, this.profile('Resource')), resourceContext, node),
    );
  }

  override invariant(id) {
    const invariant = super.invariant(id);
    const test = (focus, evaluation) => {
      this.#compare(id, invariant, focus, evaluation);
      return invariant.test(focus, evaluation);
    };
    if (!this.#watched.has(id)) this.#watched.set(id, { ...invariant, test });
    return this.#watched.get(id);
  }

  #compare(id, { source, test }, focus, evaluation) {
    if (BEYOND_THE_LIBRARY.includes(id)) return;
    const [node] = focus;
    const variables = { resource: evaluation.resource.value, rootResource: evaluation.rootResource.value };
    const input = /%r|resolve/.test(source)
      ? [node.path, variables.rootResource]
      : [node.type, node.value, node.primitiveElement];
    const key = createHash('sha1')
      .update(JSON.stringify([id, input]))
      .digest('base64');
    if (this.#seen.has(key)) return;
    this.#seen.add(key);

    environment = evaluation;
    const ours = answer(() => test(focus, evaluation));
    const library = answer(() => libraryAnswer(source, node, variables));
    this.count++;
    this.answers.set(id, (this.answers.get(id) ?? new Set()).add(ours));
    if (ours !== library) this.differences.push({ id, ours, library, at: node.path, input: this.#label });
  }
}
