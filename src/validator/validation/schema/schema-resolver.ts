import { typeInfoOf } from '../../../fhir/element-model.ts';
import { type CompiledDiscriminatorTest, compileDiscriminatorTest } from '../engine/discriminators.ts';
import { compileTest } from '../fhirpath/compile.ts';
import type { Test } from '../fhirpath/values.ts';
import { Terminology } from '../terminology.ts';
import {
  type CompiledRules,
  type Definition,
  definitionKey,
  type InvariantRule,
  type SchemaRule,
} from './compiled-rules.ts';
import { ElementSchema } from './element-schema.ts';

export interface Invariant extends InvariantRule {
  test: Test;
  /** Whether it only limits contained resources. Every resource has three such invariants, and few contain any. */
  isAboutContained: boolean;
}

const ABOUT_CONTAINED = /^contained(\.\w+)+\.empty\(\)( and contained(\.\w+)+\.empty\(\))*$/;

/** A named definition: one of R4's types, a profile or an extension. */
export interface Profile {
  key: string;
  /** The last part of its URL, for messages. */
  name: string;
  definition: Definition;
  schema: ElementSchema;
  /** Its own key, and the keys of all the definitions that it derives from. */
  baseDefinitions: ReadonlySet<string>;
  profileHints: CompiledDiscriminatorTest[];
}

/** Turns compiled rules into schemas when they are first needed, and keeps them for later validations. */
export class SchemaResolver {
  readonly rules: CompiledRules;
  readonly terminology: Terminology;
  readonly #profiles = new Map<string, Profile>();
  readonly #invariants = new Map<string, Invariant>();

  constructor(rules: CompiledRules) {
    this.rules = rules;
    this.terminology = new Terminology(rules);
  }

  /** Looks up a key taken from the compiled rules, which is certain to exist. */
  profile(key: string): Profile {
    let profile = this.#profiles.get(key);
    if (!profile) {
      const definition: Definition = JSON.parse(this.rules.definitions[key] as string);
      const base = definition.base ? this.profile(definition.base) : undefined;
      const schema = new ElementSchema(definition, key, definition.type, base?.schema, this);
      const baseDefinitions = new Set([key, ...(base?.baseDefinitions ?? [])]);
      const profileHints = (definition.profileHints ?? []).map(compileDiscriminatorTest);
      profile = { key, name: key.slice(key.lastIndexOf('/') + 1), definition, schema, baseDefinitions, profileHints };
      this.#profiles.set(key, profile);
    }
    return profile;
  }

  /**
   * Looks up a canonical URL from the input. It finds nothing if the URL names a version other than the compiled one.
   */
  find(canonical: string): Profile | undefined {
    if (!canonical.includes(':')) return undefined;
    const known = this.#profiles.get(canonical);
    if (known) return known;
    const key = definitionKey(canonical, (name) => typeInfoOf(name) !== undefined);
    if (!Object.hasOwn(this.rules.definitions, key)) return undefined;
    const profile = this.profile(key);
    const [, version] = canonical.split('|');
    const compiled = profile.definition.version;
    return !version || !compiled || `${compiled}.`.startsWith(`${version}.`) ? profile : undefined;
  }

  /** The schema for one element's rule. A rule that adds nothing to its base shares the base's schema. */
  schemaFor(rule: SchemaRule): ElementSchema {
    const { schema } = this.profile(rule.base);
    return Object.keys(rule).length === 1 ? schema : new ElementSchema(rule, rule.base, schema.type, schema, this);
  }

  invariant(id: string): Invariant {
    let invariant = this.#invariants.get(id);
    if (!invariant) {
      const rule: InvariantRule = JSON.parse(this.rules.invariants[id] as string);
      invariant = { test: compileTest(rule.expression), isAboutContained: ABOUT_CONTAINED.test(rule.source), ...rule };
      this.#invariants.set(id, invariant);
    }
    return invariant;
  }
}
