import type { ElementDefinition, ElementDefinitionType } from 'fhir/r4';
import { choiceName, isPrimitive } from '../../fhir/type-names.ts';
import type { ElementRule, SchemaRule, SliceRule, Slicing } from '../validation/schema/compiled-rules.ts';
import type { TolerantRule } from '../validation/schema/element-schema.ts';
import type { Definitions } from './definitions.ts';
import { type DifferentialNode, hasPaddedId, nodesFor } from './differential.ts';
import { addValueRules } from './value-rules.ts';

/** Extensions are sliced by URL whether or not a profile says so. */
const BY_URL: Slicing = { discriminators: [{ type: 'value', path: 'url' }], rules: 'open' };

const BY_TYPE = { type: 'type', path: '$this' };
const PROFILE_ELEMENT = 'http://hl7.org/fhir/StructureDefinition/elementdefinition-profile-element';

/** Applies what a differential says about an element's values and their children. No rule is changed in place. */
export function constrainSchema(start: SchemaRule, node: DifferentialNode, definitions: Definitions): SchemaRule {
  let schema = node.element ? addValueRules(start, node.element, definitions) : start;
  for (const [name, child] of node.children) {
    if (name === 'value' && isPrimitive(definitions.typeOf(schema.base))) {
      schema = { ...constrainSchema(schema, child, definitions), ...(child.element?.min && { needsValue: true }) };
    } else {
      schema = constrainChild(schema, name, child, definitions);
    }
  }
  return schema;
}

function constrainChild(
  schema: SchemaRule,
  written: string,
  node: DifferentialNode,
  definitions: Definitions,
): SchemaRule {
  const elements = definitions.elementsOf(schema);
  const replace = (name: string, rule: ElementRule): SchemaRule => ({
    ...schema,
    elements: { ...schema.elements, [name]: rule },
  });
  const name = written.replace('[x]', '');
  const rule = elements[name];
  if (rule) {
    const constrain = written.endsWith('[x]') ? constrainChoice : constrainElement;
    return replace(name, constrain(rule, node, definitions));
  }
  for (const [choice, each] of Object.entries(elements)) {
    const type = Object.keys(each.types).find((candidate) => choiceName(choice, candidate) === written);
    if (type) return replace(choice, constrainAlternative(each, type, node, definitions));
  }
  throw new Error(`${node.id} is not an element of ${definitions.typeOf(schema.base)}`);
}

export function constrainElement(start: ElementRule, node: DifferentialNode, definitions: Definitions): ElementRule {
  const { element } = node;
  let rule = constrainTypes({ ...start, ...cardinality(start, element) }, node, definitions);
  if (element?.slicing) {
    const { discriminator, rules, ordered } = element.slicing;
    const discriminators = discriminator?.map(({ type, path }) => ({ type, path })) ?? start.slicing?.discriminators;
    rule.slicing = { discriminators: discriminators ?? [], rules, ordered: ordered || undefined };
  }
  // Constraints on the element also apply to the slices that it inherits.
  rule.slices = start.slices?.map((slice) => ({
    ...slice,
    schema: constrainItem(slice.schema, node, definitions, true),
  }));
  for (const [name, slice] of node.slices) rule = constrainSlice(rule, name, slice, definitions);
  return rule;
}

/** A choice is nearly always sliced by type alone, and then each slice folds into the rule for that type. */
function constrainChoice(start: ElementRule, node: DifferentialNode, definitions: Definitions): ElementRule {
  const name = node.id.slice(node.id.lastIndexOf('.') + 1, -'[x]'.length);
  let rule = constrainTypes({ ...start, ...cardinality(start, node.element) }, node, definitions);
  const slicing = node.element?.slicing;
  const discriminators = slicing?.discriminator?.map(({ type, path }) => ({ type, path })) ?? [];
  if (start.slicing || (slicing && discriminators.some(({ type }) => type !== 'type'))) {
    rule.slicing = start.slicing ?? { discriminators: [BY_TYPE, ...discriminators], rules: slicing?.rules ?? 'open' };
    for (const [sliceName, slice] of node.slices) rule = constrainSlice(rule, sliceName, slice, definitions);
    return rule;
  }
  const sliced: string[] = [];
  for (const [sliceName, slice] of node.slices) {
    const stated = slice.element?.type?.map(({ code }) => code);
    const types = stated ?? Object.keys(start.types).filter((type) => choiceName(name, type) === sliceName);
    const [type] = types;
    if (types.length > 1 && node.slices.size === 1 && !node.element?.slicing) {
      return constrainChoice(rule, { ...slice, id: node.id }, definitions);
    }
    if (!type || types.length > 1 || sliced.includes(type)) {
      throw new Error(`${slice.id} slices a choice by something other than one type, which is not understood`);
    }
    // An optional slice of a type that the element cannot have matches nothing.
    if (!start.types[type] && !slice.element?.min) continue;
    rule = constrainAlternative(rule, type, slice, definitions);
    sliced.push(type);
  }
  const isClosed = node.element?.slicing?.rules === 'closed' && sliced.length > 0;
  return isClosed ? keepTypes(rule, (type) => sliced.includes(type)) : rule;
}

function constrainAlternative(
  rule: ElementRule,
  type: string,
  node: DifferentialNode,
  definitions: Definitions,
): ElementRule {
  const schema = rule.types[type];
  if (node.element?.max === '0') return keepTypes(rule, (each) => each !== type);
  if (!schema) throw new Error(`${node.id} constrains the type ${type}, which the element does not allow`);
  const constrained = { ...rule, types: { ...rule.types, [type]: constrainItem(schema, node, definitions) } };
  return node.element?.min ? { ...keepTypes(constrained, (each) => each === type), min: 1 } : constrained;
}

function constrainSlice(
  rule: ElementRule,
  name: string,
  node: DifferentialNode,
  definitions: Definitions,
): ElementRule {
  const general = rule.types[node.element?.type?.[0]?.code ?? ''] ?? Object.values(rule.types)[0];
  const slicing = rule.slicing ?? (rule.types.Extension && BY_URL);
  // Some of R4's own profiles give a `sliceName` to an element that is not sliced.
  if (!slicing || !general) return constrainElement(rule, node, definitions);

  const slices = rule.slices ?? [];
  const parent = slices.find((each) => each.name === name.slice(0, Math.max(0, name.lastIndexOf('/'))));
  const existing = slices.find((each) => each.name === name);
  const start: SliceRule = existing ?? {
    name,
    schema: parent?.schema ?? general,
    discriminators: [...(parent?.discriminators ?? slicing.discriminators), ...(parent?.resliceBy ?? [])],
  };
  const slice: SliceRule = {
    ...start,
    ...cardinality(start, node.element),
    schema: constrainItem(start.schema, node, definitions),
    resliceBy: node.element?.slicing?.discriminator ?? start.resliceBy,
  };
  for (const { type, path } of existing ? [] : slice.discriminators) {
    const steps = path.split('.').filter((step) => step !== '$this');
    // A slice is as doubtful as the element that tells it apart.
    if (hasPaddedId(nodesFor(['', ...steps].join('.'), node)[0]?.element)) {
      Object.assign(slice, { schema: tolerant(slice.schema, start.schema, definitions), isTolerant: true });
    }
    const narrowed = type === 'type' && withNamedTypes(slice.schema, node, steps, definitions);
    if (narrowed) Object.assign(slice, { schema: narrowed, isTolerant: true });
  }
  if (!existing && node.element?.max === undefined && rule.types.Extension && slice.schema.base !== 'Extension') {
    // An extension's own definition says how often it may repeat, unless the slice does.
    slice.max = cardinality({}, definitions.differentialOf(slice.schema.base).element).max;
  }
  const inherit = (each: SliceRule): SliceRule =>
    each.name.startsWith(`${name}/`) ? { ...each, schema: constrainItem(each.schema, node, definitions, true) } : each;
  return {
    ...rule,
    slicing,
    slices: existing ? slices.map((each) => (each === existing ? slice : inherit(each))) : [...slices, slice],
  };
}

/**
 * A slice that is told apart by the type of a choice may give that type only by a name, such as `valueQuantity`. This
 * leaves the choice at the path with the types so named. It gives nothing if that changes nothing.
 */
function withNamedTypes(
  schema: SchemaRule,
  node: DifferentialNode,
  [name = '', ...rest]: string[],
  definitions: Definitions,
): SchemaRule | undefined {
  const rule = definitions.elementsOf(schema)[name];
  if (!rule) return undefined;
  const replaced = (changed: ElementRule): SchemaRule => ({
    ...schema,
    elements: { ...schema.elements, [name]: changed },
  });
  if (rest.length > 0) {
    const child = node.children.get(name);
    const [type, inner] = Object.entries(rule.types)[0] ?? [];
    const narrowed = child && inner && withNamedTypes(inner, child, rest, definitions);
    return type && narrowed ? replaced({ ...rule, types: { ...rule.types, [type]: narrowed } }) : undefined;
  }
  const choice = node.children.get(`${name}[x]`);
  if (choice?.element?.type) return undefined;
  const isNamed = (type: string): boolean =>
    node.children.has(choiceName(name, type)) || !!choice?.slices.has(choiceName(name, type));
  const types = Object.keys(rule.types);
  return types.some(isNamed) && !types.every(isNamed) ? replaced(keepTypes(rule, isNamed)) : undefined;
}

type Cardinality = Pick<ElementRule, 'min' | 'max' | 'isTolerant'>;

function cardinality(rule: Cardinality, element?: ElementDefinition): Cardinality {
  const stated = element?.max === undefined || element.max === '*' ? Infinity : Number(element.max);
  if (Number.isNaN(stated)) throw new Error(`${element?.id} has the maximum ${element?.max}, which is not a number`);
  const max = Math.min(rule.max ?? Infinity, stated);
  const min = Math.max(rule.min ?? 0, element?.min ?? 0);
  const isTolerant = hasPaddedId(element) && (min > (rule.min ?? 0) || max < (rule.max ?? Infinity));
  return { min: min || undefined, max: max === Infinity ? undefined : max, ...(isTolerant && { isTolerant }) };
}

function keepTypes(rule: ElementRule, keep: (type: string) => boolean): ElementRule {
  return { ...rule, types: Object.fromEntries(Object.entries(rule.types).filter(([type]) => keep(type))) };
}

function constrainTypes(rule: ElementRule, node: DifferentialNode, definitions: Definitions): ElementRule {
  const stated = node.element?.type;
  const allowed = Object.keys(rule.types);
  const isChoice = node.id.endsWith('[x]');
  const widening = isChoice && stated?.find(({ code }) => !allowed.includes(code));
  if (widening) throw new Error(`${node.id} allows ${widening.code}, which its base does not`);
  if (
    stated?.some(
      (type) => type.profile && !profileElementOf(type) && (type.code === 'BackboneElement' || type.code === 'Element'),
    )
  ) {
    throw new Error(`${node.id} names a profile for a backbone element, which is not understood`);
  }
  const kept = isChoice && stated ? keepTypes(rule, (type) => stated.some(({ code }) => code === type)) : rule;
  const types = Object.entries(kept.types).map(([type, schema]) => {
    // Under a choice of several types, a child's constraints apply only to the types that have that child.
    const children = [...node.children].filter(
      ([name]) => Object.keys(kept.types).length === 1 || name in definitions.elementsOf(schema),
    );
    return [type, constrainItem(schema, { ...node, children: new Map(children) }, definitions)];
  });
  return { ...kept, types: Object.fromEntries(types) };
}

/** `isInherited`: the node constrains the whole element and is being applied to a slice, which it must not loosen. */
function constrainItem(
  start: TolerantRule,
  node: DifferentialNode,
  definitions: Definitions,
  isInherited = false,
): TolerantRule {
  const constrain = (schema: SchemaRule): SchemaRule => constrainValue(schema, node, definitions, isInherited);
  if (hasPaddedId(node.element)) return tolerant(constrain(start), start, definitions);
  const { tolerance } = start;
  return {
    ...constrain(start),
    ...(tolerance && { tolerance: { ...tolerance, enforced: constrain(tolerance.enforced) } }),
  };
}

/** The schema, of which publishing enforces only what it had at the start. */
function tolerant(schema: SchemaRule, start: TolerantRule, { current = '' }: Definitions): TolerantRule {
  return { ...schema, tolerance: start.tolerance ?? { profile: current, enforced: start } };
}

function constrainValue(
  start: SchemaRule,
  node: DifferentialNode,
  definitions: Definitions,
  isInherited: boolean,
): SchemaRule {
  const type = definitions.typeOf(start.base);
  const isResource = definitions.derivesFrom(type, 'Resource');
  const stated =
    node.element?.type?.filter((each) => (isResource || each.code === type) && !profileElementOf(each)) ?? [];
  const loosens = (existing: string[] | undefined, next: string[]): boolean =>
    isInherited && !!existing && !next.every((key) => existing.some((each) => definitions.derivesFrom(key, each)));

  let schema = start;
  for (const each of node.element?.type ?? []) schema = withProfileElement(schema, each, definitions);
  const profiles = stated.flatMap((each) => each.profile ?? [each.code]).map((url) => definitions.require(url));
  if (profiles.length > 0 && !loosens(schema.anyOf ?? [schema.base], profiles)) {
    schema = withProfiles(schema, profiles, definitions);
  }
  const targets = stated.flatMap((each) => each.targetProfile ?? []).map((url) => definitions.require(url));
  if (type === 'Reference' && targets.length > 0 && !loosens(schema.targets, targets)) schema = { ...schema, targets };
  return constrainSchema({ ...schema, ...referenceRules(stated) }, node, definitions);
}

/** The id of the element that a type names in its profile, as a section does in a library of sections. */
function profileElementOf(type: ElementDefinitionType): string | undefined {
  return type._profile?.[0]?.extension?.find(({ url }) => url === PROFILE_ELEMENT)?.valueString;
}

function withProfileElement(schema: SchemaRule, type: ElementDefinitionType, definitions: Definitions): SchemaRule {
  const id = profileElementOf(type);
  const [url, another] = type.profile ?? [];
  if (!id || !url) return schema;
  if (another) throw new Error(`a choice between ${id} and another profile is not understood`);
  const profiles = definitions
    .baseDefinitions(definitions.require(url))
    .filter((key) => definitions.typeOf(key) !== key);
  const nodes = profiles.reverse().flatMap((key) => nodesFor(id, definitions.differentialOf(key)));
  if (nodes.length === 0) throw new Error(`${url} says nothing about ${id}`);
  return nodes.reduce((constrained, node) => constrainItem(constrained, node, definitions), schema);
}

function referenceRules(types: ElementDefinitionType[]): Partial<SchemaRule> {
  const aggregation = types.flatMap((each) => each.aggregation ?? []);
  const versioning = types.find((each) => each.versioning && each.versioning !== 'either')?.versioning;
  return { ...(aggregation.length > 0 && { aggregation }), ...(versioning && { versioning }) };
}

function withProfiles(schema: SchemaRule, profiles: string[], definitions: Definitions): SchemaRule {
  const [profile] = profiles;
  if (!profile || profiles.length > 1) return { ...schema, anyOf: profiles };
  if (definitions.derivesFrom(schema.base, profile)) return schema;

  // The schema's own element rules override the profile's, so the profile's constraints are merged into them.
  let merged: SchemaRule = { ...schema, anyOf: undefined, base: profile };
  const unapplied = definitions.baseDefinitions(profile).filter((key) => !definitions.derivesFrom(schema.base, key));
  for (const key of unapplied.reverse()) {
    for (const [name, child] of definitions.differentialOf(key).children) {
      const isHidden = Object.keys(schema.elements ?? {}).some((own) => name.startsWith(own));
      if (isHidden) merged = constrainChild(merged, name, child, definitions);
    }
  }
  return merged;
}
