import { jsonTypeOf, type Property, typeInfoOf } from '../../../fhir/element-model.ts';
import { DATA_TYPE_CHECKS, type DataTypeCheck } from '../checks/data-types.ts';
import { type PrimitiveCheck, primitiveCheckFor } from '../checks/primitives.ts';
import type { ElementRule, SchemaRule } from './compiled-rules.ts';
import type { Invariant, Profile, SchemaResolver } from './schema-resolver.ts';
import { indexSlices, Slice, type SliceIndex } from './slice.ts';

const VALUE_LIMITS = [
  'fixed',
  'patterns',
  'minLength',
  'maxLength',
  'minValue',
  'maxValue',
  'regex',
  'needsValue',
  'valueAlternatives',
  'maxDecimalPlaces',
  'maxSize',
  'mimeTypes',
] as const;

export interface TolerantRule extends SchemaRule {
  /** Publishing only warns of a breach of what this profile adds to the `enforced` rules. */
  tolerance?: { profile: string; enforced: SchemaRule };
}

/** All the rules for one value, merged from its profile and that profile's base definitions. */
export class ElementSchema {
  readonly type: string;
  readonly rule: SchemaRule;
  readonly invariants: Invariant[];
  readonly bindings: string[];
  readonly checkPrimitive: PrimitiveCheck | undefined;
  readonly checkDataType: DataTypeCheck | undefined;
  readonly isResource: boolean;
  readonly isBound: boolean;
  /** Whether it has a fixed value, a pattern, a minimum or maximum, or a regular expression. */
  readonly limitsValue: boolean;
  /** Whether it is a primitive with no rule beyond the format of its type. */
  readonly isPlain: boolean;
  readonly tolerance: { profile: string; enforced: ElementSchema } | null;
  readonly #resolver: SchemaResolver;
  /** The base schema, when this one changes no child element and so can share its table of them. */
  readonly #sameElementsAs: ElementSchema | undefined;
  #elements: Elements | undefined;
  #anyOf: Profile[] | undefined;
  #targets: Profile[] | undefined;
  #fitting: Map<string, Profile[]> | undefined;

  /** `key` names this schema's own definition or, for an element's schema, the one that it is based on. */
  constructor(own: TolerantRule, key: string, type: string, base: ElementSchema | undefined, resolver: SchemaResolver) {
    const inherited = base?.rule;
    const rule: SchemaRule = {
      base: key,
      elements: own.elements ? { ...inherited?.elements, ...own.elements } : inherited?.elements,
      fixed: own.fixed ?? inherited?.fixed,
      patterns: own.patterns ? [...(inherited?.patterns ?? []), ...own.patterns] : inherited?.patterns,
      maxBinding: own.maxBinding ?? inherited?.maxBinding,
      minLength: own.minLength ?? inherited?.minLength,
      maxLength: own.maxLength ?? inherited?.maxLength,
      minValue: own.minValue ?? inherited?.minValue,
      maxValue: own.maxValue ?? inherited?.maxValue,
      regex: own.regex ?? inherited?.regex,
      needsValue: own.needsValue ?? inherited?.needsValue,
      valueAlternatives: own.valueAlternatives ?? inherited?.valueAlternatives,
      maxDecimalPlaces: own.maxDecimalPlaces ?? inherited?.maxDecimalPlaces,
      maxSize: own.maxSize ?? inherited?.maxSize,
      mimeTypes: own.mimeTypes ?? inherited?.mimeTypes,
      narrativeLanguages: own.narrativeLanguages ?? inherited?.narrativeLanguages,
      narrativeSource: own.narrativeSource ?? inherited?.narrativeSource,
      conditionalBindings: own.conditionalBindings
        ? [...(inherited?.conditionalBindings ?? []), ...own.conditionalBindings]
        : inherited?.conditionalBindings,
      anyOf: own.anyOf,
      targets: own.targets ?? inherited?.targets,
      aggregation: own.aggregation ?? inherited?.aggregation,
      versioning: own.versioning ?? inherited?.versioning,
    };
    this.type = type;
    this.rule = rule;
    this.invariants = [
      ...new Set([...(base?.invariants ?? []), ...(own.invariants ?? []).map((id) => resolver.invariant(id))]),
    ];
    this.bindings = [...new Set([...(own.bindings ?? []).toReversed(), ...(base?.bindings ?? [])])];
    this.checkPrimitive = primitiveCheckFor(type);
    this.checkDataType = DATA_TYPE_CHECKS.get(type) ?? base?.checkDataType;
    this.isResource = type === 'Resource' || !!base?.isResource;
    this.isBound = this.bindings.length > 0 || rule.maxBinding !== undefined || rule.conditionalBindings !== undefined;
    this.limitsValue = VALUE_LIMITS.some((name) => rule[name] !== undefined);
    this.isPlain =
      !!this.checkPrimitive &&
      !this.limitsValue &&
      !this.isBound &&
      !own.anyOf &&
      this.invariants.length === 0 &&
      (!rule.elements || !Object.values(rule.elements).some(isRequired));
    this.tolerance = own.tolerance ? { ...own.tolerance, enforced: resolver.schemaFor(own.tolerance.enforced) } : null;
    this.#resolver = resolver;
    this.#sameElementsAs = !own.elements && base?.type === type ? base : undefined;
  }

  derivesFrom(profile: Profile): boolean {
    return this.#resolver.profile(this.rule.base).baseDefinitions.has(profile.key);
  }

  get elements(): Elements {
    this.#elements ??= this.#sameElementsAs?.elements ?? linkElements(this, this.#resolver);
    return this.#elements;
  }

  get anyOf(): Profile[] | undefined {
    this.#anyOf ??= this.rule.anyOf?.map((key) => this.#resolver.profile(key));
    return this.#anyOf;
  }

  get targets(): Profile[] | undefined {
    this.#targets ??= this.rule.targets?.map((key) => this.#resolver.profile(key));
    return this.#targets;
  }

  /**
   * The profiles of which a resource of this type must meet one, as a reference's target or as the element's value.
   * There are none if the type is not allowed. `type` must be one of R4's.
   */
  profilesFor(type: string): Profile[] {
    this.#fitting ??= new Map();
    let fitting = this.#fitting.get(type);
    if (!fitting) {
      const plain = this.#resolver.profile(type);
      fitting = this.resourceProfiles.flatMap((profile) => {
        if (profile.schema.type === type) return profile;
        return plain.baseDefinitions.has(profile.schema.type) ? plain : [];
      });
      this.#fitting.set(type, fitting);
    }
    return fitting;
  }

  /** What a reference's target, or the resource that is the element's value, may be. */
  get resourceProfiles(): Profile[] {
    return this.isResource ? (this.anyOf ?? [this.#resolver.profile(this.rule.base)]) : (this.targets ?? []);
  }
}

export interface Elements {
  /** By JSON key. A primitive is there under both `name` and `_name`. */
  childElements: Map<string, ChildElement>;
  required: Required[];
  /** Every child's `requiredBit` combined. With too many for a bit mask it is -1, so each is checked by name. */
  requiredBits: number;
}

export interface Required {
  element: string;
  rule: ElementRule;
  childElements: ChildElement[];
}

/** One JSON property that an object may have. */
export class ChildElement {
  readonly property: Property;
  readonly primitiveElementName: string;
  readonly rule: ElementRule;
  readonly isAllowed: boolean;
  readonly requiredBit: number;
  /** The same for every type of one choice element, so that the walk can detect a second type. */
  readonly choiceBit: number;
  readonly slices: Slice[];
  readonly sliceIndex: SliceIndex | undefined;
  readonly #resolver: SchemaResolver;
  #schema: ElementSchema | undefined;
  #isSimple: boolean | undefined;

  constructor(property: Property, rule: ElementRule, requiredBit: number, choiceBit: number, resolver: SchemaResolver) {
    this.property = property;
    this.primitiveElementName = `_${property.name}`;
    this.rule = {
      min: rule.min,
      max: rule.max,
      types: rule.types,
      slicing: rule.slicing,
      slices: rule.slices,
      isTolerant: rule.isTolerant,
    };
    this.isAllowed = rule.max !== 0 && property.type in rule.types;
    this.requiredBit = requiredBit;
    this.choiceBit = choiceBit;
    this.slices = (rule.slices ?? []).map((slice, index) => new Slice(slice, index, resolver));
    this.sliceIndex = indexSlices(this.slices);
    this.#resolver = resolver;
  }

  /**
   * Whether it is a single primitive that needs only its format checked. Numbers are excluded, because an integer
   * written as `1.0` is an error.
   */
  get isSimple(): boolean {
    if (this.#isSimple !== undefined) return this.#isSimple;
    const { kind, type, repeats, choice } = this.property;
    this.#isSimple =
      kind === 'primitive' &&
      this.isAllowed &&
      !repeats &&
      !choice &&
      !this.rule.slices &&
      jsonTypeOf(type) !== 'number' &&
      this.schema.isPlain;
    return this.#isSimple;
  }

  get schema(): ElementSchema {
    this.#schema ??= this.#resolver.schemaFor(this.rule.types[this.property.type] as SchemaRule);
    return this.#schema;
  }
}

const BITS = 30;

function isRequired(rule: ElementRule): boolean {
  return !!rule.min || !!rule.slices?.some((slice) => slice.min);
}

function linkElements(schema: ElementSchema, resolver: SchemaResolver): Elements {
  const childElements = new Map<string, ChildElement>();
  const required: Required[] = [];
  const choices: string[] = [];
  for (const property of typeInfoOf(schema.type)?.values() ?? []) {
    const { element } = property;
    const rule = schema.rule.elements?.[element] as ElementRule;
    if (isRequired(rule) && required.at(-1)?.element !== element) required.push({ element, rule, childElements: [] });
    if (property.choice && choices.at(-1) !== element) choices.push(element);
    const requiredBit = isRequired(rule) && required.length <= BITS ? 1 << (required.length - 1) : 0;
    const child = new ChildElement(
      property,
      rule,
      requiredBit,
      property.choice ? 1 << (choices.length - 1) : 0,
      resolver,
    );
    if (isRequired(rule)) required.at(-1)?.childElements.push(child);
    childElements.set(property.name, child);
    if (property.kind === 'primitive' && !property.attribute) childElements.set(child.primitiveElementName, child);
  }
  return { childElements, required, requiredBits: required.length <= BITS ? 2 ** required.length - 1 : -1 };
}
