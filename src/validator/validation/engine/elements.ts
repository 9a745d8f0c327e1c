import { writtenNumber } from '../../../fhir/json.ts';
import type { ChildElement, ElementSchema, Required } from '../schema/element-schema.ts';
import { cut, either, show, showKind } from '../wording.ts';
import { type JsonObject, Node } from './node.ts';
import type { ValidationResult } from './result.ts';
import { walkSliced } from './slicing.ts';
import { walkItem } from './walk.ts';

const UNDERSCORE = 0x5f;

/** Checks each property of an object, and that no required one is missing. Returns false for an empty object. */
export function walkElements(result: ValidationResult, node: Node, object: JsonObject, schema: ElementSchema): boolean {
  const { childElements, required, requiredBits } = schema.elements;
  let present = 0;
  let chosen = 0;
  let hasContent = schema.isResource;

  for (const key in object) {
    const found = object[key];
    if (found === undefined) continue;
    if (key !== 'id') hasContent = true;
    // A StructureDefinition's snapshot and differential give their elements the same ids.
    else if (!schema.isResource && schema.type !== 'ElementDefinition')
      result.resourceContext.noteElementId(node, object);
    const child = childElements.get(key);
    if (!child) {
      if (key !== 'resourceType' || !schema.isResource) reportUnknown(result, node, key, schema);
      continue;
    }
    present |= child.requiredBit;
    const isPrimitiveElement = key.charCodeAt(0) === UNDERSCORE;
    // Most properties are valid primitives with no further rules, and need no Node.
    if (!isPrimitiveElement && child.isSimple && !child.schema.checkPrimitive?.(found)) continue;

    const { name, kind, repeats } = child.property;
    const value = isPrimitiveElement ? object[name] : found;
    const primitiveElement = isPrimitiveElement
      ? found
      : kind === 'primitive'
        ? object[child.primitiveElementName]
        : undefined;
    // `name` and `_name` are walked together, so skip `_name` unless the shortcut above skipped `name`.
    if (isPrimitiveElement && value !== undefined && !(child.isSimple && !child.schema.checkPrimitive?.(value)))
      continue;
    if (!child.isAllowed || chosen & child.choiceBit) reportNotAllowed(result, node, child);
    else if (repeats) walkList(result, node, child, value, primitiveElement);
    else walkSingle(result, node, child, value, primitiveElement);
    chosen |= child.choiceBit;
  }
  // Beside a value, `_name` may hold just an id. It may never be an empty object.
  const isEmpty =
    object === node.primitiveElement && node.value !== undefined ? object.id === undefined && !hasContent : !hasContent;
  if (isEmpty && (object === node.value || object === node.primitiveElement)) {
    result.error(node, 'invariant', 'ele-1', `ele-1: ${node.name} must have a value or children, or be left out.`);
    return false;
  }
  if (present !== requiredBits) for (const each of required) reportIfMissing(result, node, object, each);
  return true;
}

function walkSingle(
  result: ValidationResult,
  parent: Node,
  child: ChildElement,
  value: unknown,
  primitiveElement: unknown,
): void {
  const { schema, property } = child;
  const { name, type } = property;
  if (typeof value === 'number' && type !== 'decimal' && isWrittenAsDecimal(parent, name, value)) {
    const text = `${name} is an integer, so it may not be written ${cut(writtenNumber(parent.children ?? {}, name))}.`;
    result.error(parent.at(name), 'value', 'primitive', text);
  } else if (value === null || Array.isArray(value)) {
    const text = value
      ? `${name} does not repeat, so it may not be a JSON array.`
      : `${name} may not be null: leave it out instead.`;
    result.error(parent.at(name), 'structure', 'json-form', text);
  } else if (child.rule.slices) {
    walkSliced(result, parent, child, [new Node(value, primitiveElement, type, parent, name, -1)]);
  } else {
    walkItem(result, new Node(value, primitiveElement, type, parent, name, -1), schema);
  }
}

function isWrittenAsDecimal(parent: Node, name: string, value: number): boolean {
  return (
    Number.isInteger(value) && Math.abs(value) < 2 ** 31 && /[.eE]/.test(writtenNumber(parent.children ?? {}, name))
  );
}

const NO_ITEMS: unknown[] = [];

function walkList(
  result: ValidationResult,
  parent: Node,
  child: ChildElement,
  values: unknown = NO_ITEMS,
  primitiveElements: unknown = NO_ITEMS,
): void {
  const { name, type } = child.property;
  if (!Array.isArray(values) || !Array.isArray(primitiveElements)) {
    const [key, found] = Array.isArray(values) ? [child.primitiveElementName, primitiveElements] : [name, values];
    result.error(
      parent.at(name),
      'structure',
      'json-form',
      `${key} repeats, so it must be a JSON array, but found ${showKind(found)}.`,
    );
    return;
  }
  if (
    (values !== NO_ITEMS && values.length === 0) ||
    (primitiveElements !== NO_ITEMS && primitiveElements.length === 0)
  ) {
    result.error(parent.at(name), 'structure', 'json-form', `${name} may not be an empty array: leave it out instead.`);
    return;
  }
  const count = Math.max(values.length, primitiveElements.length);
  const { min = 0, max = Infinity, slices } = child.rule;
  const { schema } = child;
  const items: Node[] | undefined = slices && [];
  for (let index = 0; index < count; index++) {
    const value = values[index] ?? undefined;
    const primitiveElement = primitiveElements === NO_ITEMS ? undefined : (primitiveElements[index] ?? undefined);
    if (value === undefined && primitiveElement === undefined) {
      result.error(parent.at(name, index), 'structure', 'json-form', `An item of ${name} may not be null.`);
    } else if (items) {
      items.push(new Node(value, primitiveElement, type, parent, name, index));
    } else if (!schema.isPlain || primitiveElement !== undefined || schema.checkPrimitive?.(value)) {
      walkItem(result, new Node(value, primitiveElement, type, parent, name, index), schema);
    }
  }
  const lacksSlice = items !== undefined && !walkSliced(result, parent, child, items);
  if (count > max) {
    result.error(
      parent.at(name, max),
      'structure',
      'too-many',
      `${name} may have at most ${max}, but has ${count}.`,
      child.rule.isTolerant,
    );
  } else if (count < min && !lacksSlice) {
    result.error(
      parent.at(name),
      'required',
      'required',
      `${name} must have at least ${min}, but has ${count}.`,
      child.rule.isTolerant,
    );
  }
}

function reportIfMissing(
  result: ValidationResult,
  node: Node,
  object: JsonObject,
  { element, rule, childElements }: Required,
): void {
  if (
    childElements.some(
      ({ property, primitiveElementName }) =>
        object[property.name] !== undefined ||
        (property.kind === 'primitive' && object[primitiveElementName] !== undefined),
    )
  )
    return;
  const [first] = childElements;
  const names = first?.property.choice
    ? childElements.filter(({ isAllowed }) => isAllowed).map(({ property }) => property.name)
    : [element];
  const slices = rule.slices ? (first?.slices.filter(({ min }) => min > 0) ?? []) : [];
  const needs =
    slices.length > 0 ? ` It must include ${slices.map(({ description }) => description).join(' and ')}.` : '';
  result.error(
    node.at(element),
    'required',
    'required',
    `${node.type} must have ${either(names)}, but it is missing.${needs}`,
    rule.min ? rule.isTolerant : slices.every((slice) => slice.isTolerant),
  );
}

function reportNotAllowed(result: ValidationResult, node: Node, { property, rule, isAllowed }: ChildElement): void {
  const { name, element, type } = property;
  if (isAllowed) {
    result.error(
      node.at(name),
      'structure',
      'choice',
      `${element}[x] may have only one type, but ${name} is a second.`,
    );
  } else if (rule.max === 0 || Object.keys(rule.types).length === 0) {
    result.error(node.at(name), 'structure', 'prohibited', `${name} is not allowed here.`, rule.isTolerant);
  } else {
    result.error(
      node.at(name),
      'structure',
      'type',
      `${element}[x] must be ${either(Object.keys(rule.types))}, but found ${type}.`,
    );
  }
}

function reportUnknown(result: ValidationResult, node: Node, key: string, schema: ElementSchema): void {
  const lower = key.toLowerCase();
  const known = [...schema.elements.childElements].filter(
    ([name, child]) => name === child.property.name && child.isAllowed,
  );
  const meant = known.filter(
    ([name, { property }]) => name.toLowerCase() === lower || (property.choice && key.startsWith(property.element)),
  );
  const hint = meant.length > 0 ? ` Did you mean ${either(meant.map(([name]) => name))}?` : '';
  const at = /^\w{1,64}$/.test(key) ? node.at(key) : node;
  result.error(at, 'structure', 'unknown-element', `${schema.type} has no element ${show(key)}.${hint}`);
}
