/** The format that the compiler writes and the validator reads: plain JSON, without the profiles' documentation. */

/** Each rule is stored as JSON text, so that it is parsed only when a validation first needs it. */
export interface CompiledRules {
  /** The versions of each package, by name. Several are separated by ", ", the one loaded last first. */
  packages: Record<string, string>;
  /** A list of the canonical URLs under which every definition is held. */
  canonicals: string;
  /** For each `Definition.scope`, the key that a URL with no version means there, where that is not the URL itself. */
  scopes: Record<string, string>;
  /**
   * `Definition`s: R4's own types and backbone elements by name, profiles and extensions by canonical URL. A further
   * version of one is under `url|version`.
   */
  definitions: Record<string, string>;
  invariants: Record<string, string>;
  valueSets: Record<string, string>;
  codeSystems: Record<string, string>;
  /** A `UnitsRule`. */
  units: string;
}

/** The rules for one value: those of the definition that `base` names, plus the ones here. */
export interface SchemaRule {
  base: string;
  /** Each replaces the base's rule for the element of that name, and already includes it. */
  elements?: Record<string, ElementRule>;
  /** Keys of `CompiledRules.invariants`. */
  invariants?: string[];
  fixed?: unknown;
  patterns?: unknown[];
  /** The value sets of required bindings. */
  bindings?: string[];
  /** The maximum value set of an extensible or preferred binding. */
  maxBinding?: string;
  conditionalBindings?: ConditionalBinding[];
  minLength?: number;
  maxLength?: number;
  minValue?: Limit;
  maxValue?: Limit;
  regex?: string;
  /** The primitive must have a value: an extension alone is not enough. */
  needsValue?: boolean;
  /** The extensions, by URL, that may stand in for a primitive's value. */
  valueAlternatives?: string[];
  maxDecimalPlaces?: number;
  /** The most bytes in an Attachment or a base64Binary. */
  maxSize?: number;
  /** The media types that an Attachment may have. */
  mimeTypes?: string[];
  /** The language sections that a Narrative needs: `_no`, `_yes`, `_resource` or a language. */
  narrativeLanguages?: string[];
  /** The severity of narrative text whose class does not say where it came from. */
  narrativeSource?: string;
  /** Definitions of which the value must meet at least one. */
  anyOf?: string[];
  /** Definitions of which a reference's target must meet at least one. */
  targets?: string[];
  /** Where a reference's target may be. */
  aggregation?: string[];
  versioning?: string;
}

/** A required binding that applies only when the resource has one of these codes at the path beside it. */
export interface ConditionalBinding {
  valueSet: string;
  usage: { path: string[]; system?: string; code?: string }[];
}

export interface Limit {
  type: string;
  value: unknown;
}

export interface ElementRule {
  min?: number;
  /** Absent when unbounded. */
  max?: number;
  /** The allowed types, named as `fhir/element-model.ts` names them. */
  types: Record<string, SchemaRule>;
  slicing?: Slicing;
  slices?: SliceRule[];
  /** Its cardinality is one that publishing tolerates a breach of. */
  isTolerant?: boolean;
}

export interface Discriminator {
  type: string;
  path: string;
}

export interface Slicing {
  discriminators: Discriminator[];
  rules: 'open' | 'closed' | 'openAtEnd';
  ordered?: boolean;
}

export interface SliceRule {
  name: string;
  min?: number;
  max?: number;
  /** Publishing tolerates a breach of its cardinality. */
  isTolerant?: boolean;
  schema: SchemaRule;
  discriminators: Discriminator[];
  /** The discriminators for reslicing this slice. */
  resliceBy?: Discriminator[];
  /** An item is in the slice when it passes all of these. With none, it must be valid against `schema`. */
  discriminatorTests?: DiscriminatorTest[];
}

export type DiscriminatorTest = { path: Expression } & (
  | { kind: 'value'; patterns: unknown[] }
  | { kind: 'binding'; valueSet: string }
  | { kind: 'type'; types: string[] }
  | { kind: 'profile'; profiles: string[] }
  | { kind: 'exists'; exists: boolean }
);

export interface Definition extends SchemaRule {
  /** The R4 type or backbone element that this is, or constrains. */
  type: string;
  version?: string;
  /** The id of the loaded package that it is from, which is empty for a loose file. A built-in one has none. */
  scope?: string;
  /** Profiles that an instance must meet as well. */
  imposes?: string[];
  /** An instance that passes any of these was probably meant to conform to this profile. */
  profileHints?: DiscriminatorTest[];
  /** For an extension: where it may be used. */
  contexts?: ExtensionContext[];
  contextInvariants?: string[];
  modifier?: boolean;
}

export type ExtensionContext =
  { kind: 'element' | 'extension'; name: string } | { kind: 'fhirpath'; name: string; path: Expression };

export interface InvariantRule {
  key: string;
  severity: 'error' | 'warning';
  human: string;
  source: string;
  expression: Expression;
  /** An empty result normally fails. This is set for the R4 invariants that give an empty result on valid data. */
  passesWhenEmpty?: boolean;
  /** Publishing tolerates a breach of it. */
  isTolerant?: boolean;
}

/** Parsed FHIRPath. */
export type Expression =
  | [kind: 'this']
  | [kind: 'empty']
  | [kind: 'literal', value: string | number | boolean]
  | [kind: 'moment', type: 'dateTime' | 'time', value: string]
  | [kind: 'variable', name: string]
  | [kind: 'member', input: Expression, name: string]
  | [kind: 'call', input: Expression, name: string, args: Expression[]]
  | [kind: 'is' | 'ofType', input: Expression, type: string]
  | [kind: 'operator', operator: string, left: Expression, right: Expression];

export interface ValueSetRule {
  /** By system: the codes, `all` of the system's codes, or `some` that cannot be listed offline. */
  systems: Record<string, string[] | 'all' | 'some'>;
  /** It also draws on a value set that no package holds. */
  incomplete?: boolean;
}

export interface CodeSystemRule {
  codes: string[];
  ignoresCase?: boolean;
  /** The latest version that a package holds. */
  version?: string;
  /** For each of `codes`, its displays in English. Large code systems have none. */
  displays?: string[][];
}

/** UCUM's terminal symbols. Only a metric unit takes a prefix. */
export interface UnitsRule {
  prefixes: string[];
  metric: string[];
  other: string[];
}

const CORE = 'http://hl7.org/fhir/StructureDefinition/';

export function withoutVersion(canonical: string): string {
  const bar = canonical.indexOf('|');
  return bar < 0 ? canonical : canonical.slice(0, bar);
}

/** Whether a version is the one wanted, which may leave out its last numbers. */
export function isVersion(version: string, wanted: string): boolean {
  return `${version}.`.startsWith(`${wanted}.`);
}

/** The key of a canonical URL's definition. `isType` says whether a name is one of R4's own types. */
export function definitionKey(canonical: string, isType: (name: string) => boolean): string {
  const url = withoutVersion(canonical);
  return url.startsWith(CORE) && isType(url.slice(CORE.length)) ? url.slice(CORE.length) : url;
}

export function canonicalOf(key: string): string {
  return key.includes(':') ? key : CORE + key;
}
