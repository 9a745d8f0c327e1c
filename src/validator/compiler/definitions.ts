import type { ElementDefinition, ElementDefinitionConstraint, StructureDefinition } from 'fhir/r4';
import { isPrimitive } from '../../fhir/type-names.ts';
import { compileExpression } from '../validation/fhirpath/compile.ts';
import { CAVEAT, UNCOMPILED } from '../validation/guide-rules.ts';
import type { Definition, ElementRule, ExtensionContext, SchemaRule } from '../validation/schema/compiled-rules.ts';
import { constrainElement, constrainSchema } from './constrain.ts';
import { type DifferentialNode, readDifferential } from './differential.ts';
import { typeCodeOf } from './element-types.ts';
import { InvariantTable, parseRule } from './invariants.ts';
import { isBaseType, type PackageIndex } from './package-index.ts';
import { salvage, withoutInheritedSlices, withStandIn } from './salvage.ts';
import { TerminologyTable } from './terminology.ts';
import { addValueRules } from './value-rules.ts';

const IMPOSE_PROFILE = 'http://hl7.org/fhir/StructureDefinition/structuredefinition-imposeProfile';

class CompileError extends Error {}

/** Compiles each StructureDefinition once, when it or something built on it is asked for. */
export class Definitions {
  readonly compiled = new Map<string, Definition>();
  readonly invariants = new InvariantTable();
  readonly terminology: TerminologyTable;
  readonly #packageIndex: PackageIndex;
  readonly #isStrict: boolean;
  readonly #inProgress: StructureDefinition[] = [];
  /** The invariants that the evaluator is known to support. */
  readonly #supported = new Set<string>();
  /** The id of each stand-in, by what it says. */
  readonly #standIns = new Map<string, string>();
  /** The stand-ins for rules other than invariants. Without such a rule, a slice may match more items than it should. */
  readonly structuralLosses = new Set<string>();
  /** The profiles whose base is missing, and those built on them. */
  readonly #baseless = new Set<string>();

  /** With `isStrict`, a rule that cannot be compiled throws a `CompileError`. Otherwise it gets a stand-in. */
  constructor(packageIndex: PackageIndex, isStrict: boolean) {
    this.#packageIndex = packageIndex;
    this.#isStrict = isStrict;
    this.terminology = new TerminologyTable(packageIndex);
  }

  get(key: string): Definition {
    const known = this.compiled.get(key);
    if (known) return known;
    const source = this.#source(key);
    if (this.#inProgress.some(({ url }) => url === source.url)) throw new Error(`${key} is defined in terms of itself`);
    this.#inProgress.push(source);
    try {
      const definition = isBaseType(source) ? this.#compileType(source) : this.#compileProfile(source);
      this.compiled.set(key, definition);
      return definition;
    } catch (cause) {
      const standIn = this.standIn(reasonFor(cause));
      const definition = {
        type: source.type,
        base: source.type,
        version: source.version,
        scope: this.#packageIndex.scopes.get(key),
        invariants: [standIn],
      };
      this.#replace(source, { baseDefinition: source.type, differential: { element: [] } });
      this.compiled.set(key, definition);
      return definition;
    } finally {
      this.#inProgress.pop();
    }
  }

  /** The key for a canonical URL or type name, which some package must define. */
  require(canonical: string): string {
    const key = this.#packageIndex.keyOf(canonical);
    this.#source(key);
    return key;
  }

  typeOf(key: string): string {
    return this.compiled.get(key)?.type ?? this.#source(key).type;
  }

  /** The key itself, then the key of each definition that it derives from. */
  baseDefinitions(key: string): string[] {
    const keys: string[] = [];
    for (let at = key; at; at = this.compiled.get(at)?.base ?? this.#baseOf(this.#source(at))) {
      if (keys.includes(at)) throw new Error(`${key} is defined in terms of itself`);
      keys.push(at);
    }
    return keys;
  }

  derivesFrom(key: string, ancestor: string): boolean {
    return this.baseDefinitions(key).includes(ancestor);
  }

  elementsOf(schema: SchemaRule): Record<string, ElementRule> {
    return { ...(schema.base && this.elementsOf(this.get(schema.base))), ...schema.elements };
  }

  /** The URL of the definition that is being compiled. */
  get current(): string | undefined {
    return this.#inProgress.at(-1)?.url;
  }

  differentialOf(key: string): DifferentialNode {
    return readDifferential(this.#source(key));
  }

  invariant(constraint: ElementDefinitionConstraint): string | undefined {
    if (constraint.key === CAVEAT) return this.standIn(constraint.human, undefined, CAVEAT);
    if (constraint.key === UNCOMPILED) {
      const id = this.standIn(constraint.human);
      this.structuralLosses.add(id);
      return id;
    }
    let id: string | undefined;
    try {
      id = this.invariants.add(constraint, this.#inProgress.at(-1)?.version === '4.0.1');
      const rule = id && !this.#supported.has(id) && this.invariants.rules.get(id);
      if (!id || !rule) return id;
      compileExpression(rule.expression);
      for (const valueSet of valueSetsIn(rule.expression)) this.terminology.add(valueSet);
      this.#supported.add(id);
      return id;
    } catch (cause) {
      return this.standIn(id ? `invariant ${constraint.key}: ${reasonFor(cause)}` : reasonFor(cause));
    }
  }

  /** The id of an invariant that reports, wherever it applies, that a rule of the definition was not checked. */
  standIn(reason: string, url = this.current, kind = UNCOMPILED): string {
    const human = `${url}: ${reason}`;
    if (this.#isStrict) throw new CompileError(`Cannot compile ${human}.`);
    const id = this.#standIns.get(human) ?? `${kind}#${this.invariants.rules.size}`;
    this.#standIns.set(human, id);
    const expression = parseRule(UNCOMPILED, 'false');
    this.invariants.rules.set(id, { key: UNCOMPILED, severity: 'warning', human, source: 'false', expression });
    return id;
  }

  #source(key: string): StructureDefinition {
    const source = this.#packageIndex.structures.get(key);
    if (!source) throw new Error(`it needs ${key}, which no package defines`);
    return source;
  }

  #baseOf(source: StructureDefinition): string {
    return source.baseDefinition ? this.#packageIndex.keyOf(source.baseDefinition) : '';
  }

  #compileType(source: StructureDefinition): Definition {
    const { type } = source;
    const base = this.#baseOf(source);
    // The engine has its own check for each primitive, as R4's patterns overflow the stack on long values.
    return isPrimitive(type) ? { type, base } : this.#compileElements(type, base, readDifferential(source));
  }

  /** Backbone elements become definitions too, so that `contentReference` can name them. */
  #compileElements(type: string, base: string, node: DifferentialNode): Definition {
    const definition: Definition = { type, base };
    this.compiled.set(type, definition);
    const elements: Record<string, ElementRule> = {};
    for (const [name, child] of node.children) {
      const { element } = child;
      if (!element) throw new Error(`${child.id} is not defined`);
      const codes = element.type?.map((each) => typeCodeOf(each, element)) ?? [];
      const isBackbone = child.children.size > 0;
      if (isBackbone) this.compiled.set(child.id, this.#compileElements(child.id, codes[0] ?? '', child));
      const types = isBackbone ? [child.id] : element.contentReference ? [element.contentReference.slice(1)] : codes;
      const start = { types: Object.fromEntries(types.map((each) => [each, { base: each }])) };
      const own = { ...element, slicing: undefined, ...(isBackbone && { constraint: undefined }) };
      elements[name.replace('[x]', '')] = constrainElement(
        start,
        { ...child, element: own, children: new Map() },
        this,
      );
    }
    const { invariants } = node.element ? addValueRules({ base: type }, node.element, this) : definition;
    return { ...definition, invariants, elements };
  }

  #compileProfile(stated: StructureDefinition): Definition {
    let source = this.#withUsableBase(stated);
    const base = this.#baseOf(source);
    const { type, ...inherited } = this.get(base);
    const constrain = (each: StructureDefinition): SchemaRule =>
      constrainSchema({ base }, readDifferential(each), this);
    let schema: SchemaRule;
    try {
      schema = constrain(source);
    } catch (cause) {
      if (this.#isStrict) throw cause;
      const failure = (element: ElementDefinition[]): string | undefined =>
        failureOf(() => constrain({ ...source, differential: { element } }));
      source = this.#replace(source, { differential: { element: salvage(elementsIn(source), failure) } });
      schema = constrain(source);
    }

    const standIns: string[] = [];
    const attempt = <T>(work: () => T): T | undefined => {
      try {
        return work();
      } catch (cause) {
        standIns.push(this.standIn(reasonFor(cause)));
        return undefined;
      }
    };
    const imposed = (source.extension ?? [])
      .filter(({ url }) => url === IMPOSE_PROFILE)
      .flatMap((each) => attempt(() => this.require(each.valueCanonical ?? '')) ?? []);
    const imposes = [...(inherited.imposes ?? []), ...imposed];
    const contexts = attempt(() => source.context?.map(readContext));
    return {
      ...schema,
      ...(standIns.length > 0 && { invariants: [...(schema.invariants ?? []), ...standIns] }),
      type,
      version: source.version,
      scope: this.#packageIndex.scopes.get(source.url),
      imposes: imposes.length > 0 ? imposes : undefined,
      contexts,
      contextInvariants: source.contextInvariant?.flatMap((expression) => {
        const human = `The extension ${source.url} may be used only where ${expression}`;
        return this.invariant({ key: 'extension-context', severity: 'error', human, expression }) ?? [];
      }),
      modifier:
        (type === 'Extension' && (readDifferential(source).element?.isModifier ?? inherited.modifier)) || undefined,
    };
  }

  /**
   * A profile whose base cannot be used is built on its R4 type instead. Its snapshot has the base's rules too. Without
   * one, only its own rules are checked.
   */
  #withUsableBase(source: StructureDefinition): StructureDefinition {
    const base = this.#baseOf(source);
    const reason = failureOf(() => {
      const { type } = this.get(base);
      if (type !== source.type) throw new Error(`it constrains ${source.type}, but its base is ${type}`);
    });
    if (reason === undefined && !this.#baseless.has(base)) return source;
    if (reason !== undefined && this.#isStrict) throw new Error(reason);

    const snapshot = source.snapshot?.element;
    if (snapshot?.[0]?.path === source.type) {
      return this.#replace(source, { baseDefinition: source.type, differential: { element: snapshot } });
    }
    this.#baseless.add(source.url);
    const own = elementsIn(source);
    const bases = reason === undefined ? this.baseDefinitions(base).filter((key) => this.#baseless.has(key)) : [];
    const elements = withoutInheritedSlices(own, [...own, ...bases.flatMap((key) => elementsIn(this.#source(key)))]);
    if (reason === undefined) return this.#replace(source, { differential: { element: elements } });
    const element = elements.with(0, withStandIn(elements[0] as ElementDefinition, `the rules of its base: ${reason}`));
    return this.#replace(source, { baseDefinition: source.type, differential: { element } });
  }

  /** Changes a profile's source for whatever is built on it later. */
  #replace(source: StructureDefinition, changes: Partial<StructureDefinition>): StructureDefinition {
    const changed = { ...source, ...changes };
    this.#packageIndex.structures.set(source.url, changed);
    return changed;
  }
}

/** The message of an error that costs one rule. A `CompileError` ends the compilation, so it is thrown again. */
export function reasonFor(cause: unknown): string {
  if (cause instanceof CompileError) throw cause;
  return (cause as Error).message;
}

function failureOf(work: () => unknown): string | undefined {
  try {
    work();
    return undefined;
  } catch (cause) {
    return reasonFor(cause);
  }
}

/** A profile's elements, starting with its root whether or not it lists that. */
function elementsIn({ type, differential, snapshot }: StructureDefinition): ElementDefinition[] {
  const elements = differential?.element ?? snapshot?.element ?? [];
  return elements[0]?.path === type ? elements : [{ id: type, path: type }, ...elements];
}

function readContext({
  type,
  expression: name,
}: NonNullable<StructureDefinition['context']>[number]): ExtensionContext {
  if (type !== 'fhirpath') return { kind: type, name };
  const path = parseRule('its context', name);
  compileExpression(path);
  return { kind: type, name, path };
}

/** The value sets that an expression passes to `memberOf()`. */
function valueSetsIn(part: unknown): string[] {
  if (!Array.isArray(part)) return [];
  const [kind, , name, args] = part;
  const isNamed = kind === 'call' && name === 'memberOf' && args[0]?.[0] === 'literal';
  return [...(isNamed ? [String(args[0][1])] : []), ...part.flatMap(valueSetsIn)];
}
