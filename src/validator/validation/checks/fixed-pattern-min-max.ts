import { writtenNumber } from '../../../fhir/json.ts';
import { isObject, isSameJson, type JsonObject, Node } from '../engine/node.ts';
import type { ValidationResult } from '../engine/result.ts';
import { Evaluation } from '../fhirpath/environment.ts';
import { FhirPathError } from '../fhirpath/errors.ts';
import { hasInlineFlags, patternOf, whole } from '../fhirpath/patterns.ts';
import { compare, isOfType } from '../fhirpath/values.ts';
import type { Limit, SchemaRule } from '../schema/compiled-rules.ts';
import { either, show } from '../wording.ts';

const SECONDS_IN = new Map<unknown, number>(
  Object.entries({ a: 31_557_600, mo: 2_629_800, wk: 604_800, d: 86_400, h: 3600, min: 60, s: 1, ms: 0.001 }),
);

/** Whether a value has everything that the pattern has. Each item of a list in the pattern must match some item. */
export function matchesPattern(value: unknown, pattern: unknown): boolean {
  if (typeof pattern !== 'object') return value === pattern;
  if (Array.isArray(pattern)) return Array.isArray(value) && hasMatchForEach(value, pattern);
  if (!isObject(value) || !isObject(pattern)) return value === pattern;
  for (const key in pattern) if (!matchesPattern(value[key], pattern[key])) return false;
  return true;
}

function hasMatchForEach(items: unknown[], patterns: unknown[]): boolean {
  for (const pattern of patterns) {
    let index = 0;
    while (index < items.length && !matchesPattern(items[index], pattern)) index++;
    if (index === items.length) return false;
  }
  return true;
}

/** Checks `fixed[x]`, `pattern[x]`, regular expressions, and limits on values, lengths and sizes. */
export function checkFixedPatternMinMax(result: ValidationResult, node: Node, rule: SchemaRule): void {
  const { value, name } = node;
  const fail = (key: string, expected: string, found = value === undefined ? 'no value' : show(value)): void =>
    result.error(node, 'value', key, `${name} must ${expected}, but found ${found}.`);

  if (rule.fixed !== undefined && !isSameJson(rule.fixed, value)) fail('fixed-value', `be exactly ${show(rule.fixed)}`);
  for (const pattern of rule.patterns ?? []) {
    if (!matchesPattern(value, pattern)) fail('pattern', `${isObject(pattern) ? 'include' : 'be'} ${show(pattern)}`);
  }
  if (value === undefined) {
    const { needsValue, valueAlternatives } = rule;
    if (needsValue) fail('required', 'have a value', 'only extensions');
    else if (
      valueAlternatives &&
      !valueAlternatives.some((url) => matchesPattern(node.children, { extension: [{ url }] }))
    )
      fail('required', `have a value or the extension ${either(valueAlternatives)}`, 'neither');
    return;
  }
  if (rule.minValue) checkLimit(result, node, rule.minValue, -1);
  if (rule.maxValue) checkLimit(result, node, rule.maxValue, 1);
  const { maxDecimalPlaces, maxSize, mimeTypes } = rule;
  if (maxDecimalPlaces !== undefined && decimalPlacesOf(node) > maxDecimalPlaces)
    fail('max-decimal-places', `have at most ${maxDecimalPlaces} decimal places`, String(decimalPlacesOf(node)));
  if (maxSize !== undefined && sizeOf(value) > maxSize)
    fail('max-size', `have at most ${maxSize} bytes`, String(sizeOf(value)));
  const contentType = node.children?.contentType;
  if (
    mimeTypes &&
    typeof contentType === 'string' &&
    !mimeTypes.some((each) => essenceOf(each) === essenceOf(contentType))
  )
    fail('mime-type', `be ${either(mimeTypes)}`, show(contentType));
  if (typeof value === 'object') return;

  const text = String(value);
  const { minLength = 0, maxLength = Infinity, regex } = rule;
  if (text.length < minLength)
    fail('min-length', `have at least ${minLength} characters`, `${text.length} in ${show(text)}`);
  if (text.length > maxLength && (text.length > 2 * maxLength || [...text].length > maxLength)) {
    fail('max-length', `have at most ${maxLength} characters`, `${text.length} in ${show(text)}`);
  }
  if (regex && !patternOf(whole(regex)).test(text)) {
    const problem = `${node.name} must match ${regex}, but found ${show(value)}.`;
    result.error(node, 'value', 'regex', problem, hasInlineFlags(regex));
  }
}

/** `sign` is -1 for a minimum and 1 for a maximum. */
function checkLimit(result: ValidationResult, node: Node, limit: Limit, sign: number): void {
  const bound = boundFor(node, limit, sign);
  if (!bound) return;
  const key = sign < 0 ? 'min-value' : 'max-value';
  let order: number | undefined;
  try {
    const evaluation = isObject(node.value) ? new Evaluation(result.state, result.resourceContext, node) : undefined;
    order = compare(node, bound, evaluation);
  } catch (error) {
    if (!(error instanceof FhirPathError)) throw error;
    result.warn(node, 'not-supported', key, `The limit ${show(bound.value)} was not checked: ${error.message}.`);
    return;
  }
  if (order === undefined ? !hasOtherUnit(node, bound) : order * sign <= 0) return;
  const unit = order === undefined ? ', in a unit that can be compared with it' : '';
  const text = `${node.name} must be at ${sign < 0 ? 'least' : 'most'} ${show(bound.value)}${unit}, but found ${show(node.value)}.`;
  result.error(node, 'value', key, text);
}

/** The value to compare the node with. There is none for a limit that is meant for another type of a choice. */
function boundFor(node: Node, { type, value }: Limit, sign: number): Node | undefined {
  const isDate = node.type === 'date' || node.type === 'dateTime' || node.type === 'instant';
  const bound = isDate && isObject(value) ? fromNow(value, sign, node.type) : value;
  if (typeof bound !== typeof node.value || (isObject(bound) && !isOfType(node, type))) return undefined;
  return new Node(bound, undefined, isDate ? node.type : type, undefined, '', -1);
}

/** R4, ElementDefinition.minValue[x]: a duration is taken from the present for a minimum, and added for a maximum. */
function fromNow({ value, code }: JsonObject, sign: number, type: string): string | undefined {
  const amount = sign * Number(value);
  const time = new Date();
  const months = code === 'a' ? 12 * amount : code === 'mo' ? amount : Number.NaN;
  if (Number.isInteger(months)) time.setUTCMonth(time.getUTCMonth() + months);
  else time.setTime(time.getTime() + amount * 1000 * (SECONDS_IN.get(code) ?? Number.NaN));
  const year = time.getUTCFullYear();
  return year >= 1 && year <= 9999 ? time.toISOString().slice(0, type === 'date' ? 10 : undefined) : undefined;
}

function hasOtherUnit({ value }: Node, { value: bound }: Node): boolean {
  return (
    isObject(value) &&
    isObject(bound) &&
    value.value !== undefined &&
    bound.code !== undefined &&
    value.code !== bound.code
  );
}

/** Counts the places of a decimal or a Quantity as it was written, so trailing zeros count. */
function decimalPlacesOf({ value, parent, name, index }: Node): number {
  const holder = isObject(value) ? value : index < 0 ? parent?.children : parent?.children?.[name];
  const written = writtenNumber(holder ?? {}, isObject(value) ? 'value' : index < 0 ? name : index);
  const [, fraction = '', exponent = 0] = /^-?\d+(?:\.(\d+))?(?:e([-+]?\d+))?$/i.exec(written) ?? [];
  return fraction.length - Number(exponent);
}

/** The bytes in base64 text or in an Attachment. */
function sizeOf(value: unknown): number {
  if (isObject(value)) return value.data === undefined ? Number(value.size ?? 0) : sizeOf(value.data);
  return Math.floor((String(value).replace(/[\s=]/g, '').length * 3) / 4);
}

function essenceOf(mediaType: string): string {
  return mediaType.replace(/;.*/, '').trim().toLowerCase();
}
