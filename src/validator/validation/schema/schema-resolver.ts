import { typeInfoOf } from '../../../fhir/element-model.ts';
import { type CompiledDiscriminatorTest, compileDiscriminatorTest } from '../engine/discriminators.ts';
import { compileTest } from '../fhirpath/compile.ts';
import type { Test } from '../fhirpath/values.ts';
import { reliedOnBy } from '../guide-rules.ts';
import { Terminology } from '../terminology.ts';
import {
  type CompiledRules,
  canonicalOf,
  type Definition,
  definitionKey,
  type InvariantRule,
  isVersion,
  type SchemaRule,
  withoutVersion,
} from './compiled-rules.ts';
import { ElementSchema } from './element-schema.ts';

export interface Invariant extends InvariantRule {
  test: Test;
  /** Whether it only limits contained resources. Every resource has three such invariants, and few contain any. */
  isAboutContained: boolean;
}

const ABOUT_CONTAINED = /^contained(\.\w+)+\.empty\(\)( and contained(\.\w+)+\.empty\(\))*$/;

/** The scope of the built-in profiles, in which a URL always means the built-in version. */
const BUILT_IN_SCOPE = 'built-in';
const R4_VERSION = '4.0.1';

/** A named definition: one of R4's types, a profile or an extension. */
export interface Profile {
  key: string;
  /** The last part of its URL, for messages. */
  name: string;
  /** Its URL, with its version if it has one. */
  canonical: string;
  /** Decides which version a URL means in an instance of it. R4's own types have none. */
  scope: string | undefined;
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
  readonly #scopes: Map<string, Map<string, string>>;
  readonly #reliedOn = new Map<Profile, Set<string>>();
  #furtherVersions: string[] | undefined;

  constructor(rules: CompiledRules) {
    this.#scopes = new Map(
      Object.entries(rules.scopes).map(([scope, keys]) => [scope, new Map(Object.entries<string>(JSON.parse(keys)))]),
    );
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
      const url = withoutVersion(key);
      const isType = key === definition.type;
      const version = isType ? R4_VERSION : definition.version;
      const canonical = version ? `${canonicalOf(url)}|${version}` : url;
      const scope = isType ? undefined : (definition.scope ?? BUILT_IN_SCOPE);
      profile = {
        key,
        name: url.slice(url.lastIndexOf('/') + 1),
        canonical,
        scope,
        definition,
        schema,
        baseDefinitions,
        profileHints,
      };
      this.#profiles.set(key, profile);
    }
    return profile;
  }

  /**
   * Looks up a canonical URL from the input. It finds nothing if the URL names a version that is not held. One that
   * names none means the version that the scope's package uses, or with no scope the one that was loaded last.
   */
  find(canonical: string, scope = ''): Profile | undefined {
    if (!canonical.includes(':')) return undefined;
    const chosen = this.#scopes.get(scope)?.get(canonical);
    if (chosen) return this.profile(chosen);
    const known = this.#profiles.get(canonical);
    if (known) return known;
    const [, wanted] = canonical.split('|');
    const held = this.versionsOf(canonical);
    if (!wanted) return held[0];
    return (
      held.find(({ definition }) => definition.version === wanted) ??
      held.find(({ definition: { version } }) => !version || isVersion(version, wanted))
    );
  }

  /** Every version that is held of a canonical URL's definition. */
  versionsOf(canonical: string): Profile[] {
    const { definitions } = this.rules;
    const key = definitionKey(canonical, (name) => typeInfoOf(name) !== undefined);
    if (!Object.hasOwn(definitions, key)) return [];
    this.#furtherVersions ??= Object.keys(definitions).filter((each) => each.includes('|'));
    return [key, ...this.#furtherVersions.filter((each) => each.startsWith(`${key}|`))].map((each) =>
      this.profile(each),
    );
  }

  /** Whether one profile is the other, or names it at any remove. */
  reliesOn(profile: Profile, other: Profile): boolean {
    const keys = this.#reliedOn.get(profile) ?? reliedOnBy(this.rules, profile.key);
    this.#reliedOn.set(profile, keys);
    return keys.has(other.key);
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
