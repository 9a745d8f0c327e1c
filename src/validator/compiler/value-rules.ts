import type { ElementDefinition, Extension, UsageContext } from 'fhir/r4';
import { choiceName, isPrimitive } from '../../fhir/type-names.ts';
import {
  type ConditionalBinding,
  type Limit,
  type SchemaRule,
  withoutVersion,
} from '../validation/schema/compiled-rules.ts';
import type { Definitions } from './definitions.ts';
import { R4_NOT_REQUIRED } from './r4-errata.ts';

const EXTENSIONS = 'http://hl7.org/fhir/StructureDefinition/';
/** R5's properties of an ElementDefinition are carried in R4 as extensions whose URLs begin like this. */
const FROM_R5 = 'http://hl7.org/fhir/5.0/StructureDefinition/extension-ElementDefinition.';
const ADDITIONAL_BINDINGS = [
  'http://hl7.org/fhir/tools/StructureDefinition/additional-binding',
  `${FROM_R5}binding.additional`,
];
const BINDABLE = ['Coding', 'CodeableConcept', 'Quantity', 'string', 'uri'];

/** Properties of an ElementDefinition that are compiled, here or in constrain.ts. */
const COMPILED =
  /^(min|max|type|slicing|sliceName|contentReference|constraint|binding|maxLength|(fixed|pattern|minValue|maxValue)[A-Z].*)$/;
/** Properties that say nothing about whether an instance is valid. */
const DESCRIPTIVE =
  /^(_.*|id|path|base|extension|representation|sliceIsConstraining|label|code|short|definition|comment|requirements|alias|defaultValue.*|meaningWhenMissing|orderMeaning|example|condition|mustSupport|isModifier|isModifierReason|isSummary|mapping)$/;

/** Adds what an element says about each of its values: fixed and pattern values, limits, bindings, invariants. */
export function addValueRules(schema: SchemaRule, element: ElementDefinition, definitions: Definitions): SchemaRule {
  const unknown = Object.keys(element).find((name) => !COMPILED.test(name) && !DESCRIPTIVE.test(name));
  if (unknown) throw new Error(`${element.id ?? element.path} has ${unknown}, which is not understood`);

  const type = definitions.typeOf(schema.base);
  const extensions = [...(element.extension ?? []), ...(element.type?.flatMap((each) => each.extension ?? []) ?? [])];
  const pattern = typedValue(element, 'pattern', type, definitions);
  const invariants = element.constraint?.flatMap((constraint) => definitions.invariant(constraint) ?? []);
  const added: Partial<SchemaRule> = {
    fixed: typedValue(element, 'fixed', type, definitions),
    patterns: union(schema.patterns, pattern === undefined ? [] : [pattern]),
    invariants: union(schema.invariants, invariants),
    maxLength: element.maxLength,
    minLength: find(extensions, 'minLength')?.valueInteger,
    regex: find(extensions, 'regex')?.valueString,
    minValue: limit(element, 'minValue'),
    maxValue: limit(element, 'maxValue'),
    ...extensionRules(type, extensions),
    ...(BINDABLE.some((each) => definitions.derivesFrom(type, each)) && bindingRules(schema, element, definitions)),
  };
  return { ...schema, ...Object.fromEntries(Object.entries(added).filter(([, value]) => value !== undefined)) };
}

/** The rules that R4 has no property for, each of which applies to some types only. */
function extensionRules(type: string, extensions: Extension[]): Partial<SchemaRule> {
  const all = (url: string): string[] | undefined =>
    union(extensions.flatMap((each) => (each.url === url && (each.valueCode ?? each.valueCanonical)) || []));
  return {
    ...(isPrimitive(type) && {
      needsValue: extensions.find(({ url }) => url === `${FROM_R5}mustHaveValue`)?.valueBoolean || undefined,
      valueAlternatives: all(`${FROM_R5}valueAlternatives`)?.map(withoutVersion),
    }),
    maxDecimalPlaces: find(extensions, 'maxDecimalPlaces')?.valueInteger,
    ...((type === 'Attachment' || type === 'base64Binary') && { maxSize: find(extensions, 'maxSize')?.valueDecimal }),
    ...(type === 'Attachment' && { mimeTypes: all(`${EXTENSIONS}mimeType`) }),
    ...(type === 'Narrative' && {
      narrativeLanguages: all(`${EXTENSIONS}narrative-language-control`),
      narrativeSource: find(extensions, 'narrative-source-control')?.valueCode,
    }),
  };
}

/** Only required bindings, and the maximum value sets of weaker ones, can make an instance invalid. */
function bindingRules(
  schema: SchemaRule,
  { binding, path }: ElementDefinition,
  definitions: Definitions,
): Partial<SchemaRule> {
  const isRequired =
    binding?.strength === 'required' &&
    !(path === 'Observation.component.value[x]' && binding.valueSet === R4_NOT_REQUIRED);
  const required = isRequired && binding.valueSet ? [binding.valueSet] : [];
  const stated = find(binding?.extension, 'elementdefinition-maxValueSet');
  let maximum = stated?.valueCanonical ?? stated?.valueUri;
  const conditional: ConditionalBinding[] = [];
  for (const { extension: parts } of binding?.extension?.filter(({ url }) => ADDITIONAL_BINDINGS.includes(url)) ?? []) {
    const part = (name: string): Extension | undefined => parts?.find(({ url }) => url === name);
    const purpose = part('purpose')?.valueCode;
    const valueSet = part('valueSet')?.valueCanonical;
    if (!valueSet || (purpose !== 'required' && purpose !== 'maximum')) continue;
    if (part('any')?.valueBoolean) throw notUnderstood(valueSet);
    const usage = parts?.flatMap((each) =>
      each.url === 'usage' ? usageOf(each.valueUsageContext, path, valueSet) : [],
    );
    if (usage?.length) conditional.push({ valueSet: definitions.terminology.add(valueSet), usage });
    else if (purpose === 'required') required.push(valueSet);
    else maximum = valueSet;
  }
  return {
    bindings: union(
      schema.bindings,
      required.map((canonical) => definitions.terminology.add(canonical)),
    ),
    maxBinding: maximum && definitions.terminology.add(maximum),
    conditionalBindings: union(schema.conditionalBindings, conditional),
  };
}

/** Only a context that names an element of the same resource can be tested. A jurisdiction, for example, cannot. */
function usageOf(context: UsageContext | undefined, boundPath: string, valueSet: string): ConditionalBinding['usage'] {
  const [type, ...path] = context?.code?.code?.split('.') ?? [];
  const codings = context?.valueCodeableConcept?.coding;
  if (!codings || path.length === 0 || !boundPath.startsWith(`${type}.`)) throw notUnderstood(valueSet);
  return codings.map(({ system, code }) => ({ path: path.map((step) => step.replace('[x]', '')), system, code }));
}

function notUnderstood(valueSet: string): Error {
  return new Error(`the conditional additional binding to ${valueSet} is not understood`);
}

/** The value of `fixed[x]` or `pattern[x]`, unless it is meant for another alternative of a choice. */
function typedValue(element: ElementDefinition, prefix: string, type: string, definitions: Definitions): unknown {
  const [name, value] = Object.entries(element).find(([each]) => each.startsWith(prefix)) ?? [];
  const isForType = definitions.baseDefinitions(type).some((each) => name === choiceName(prefix, each));
  return isForType || !element.path.endsWith('[x]') ? value : undefined;
}

function limit(element: ElementDefinition, prefix: string): Limit | undefined {
  const [name, value] = Object.entries(element).find(([each]) => each.startsWith(prefix)) ?? [];
  const type = name?.slice(prefix.length);
  if (!type) return undefined;
  return { type: typeof value === 'object' ? 'Quantity' : type.charAt(0).toLowerCase() + type.slice(1), value };
}

function find(extensions: Extension[] | undefined, name: string): Extension | undefined {
  return extensions?.find(({ url }) => url === EXTENSIONS + name);
}

function union<T>(existing: T[] = [], added: T[] = []): T[] | undefined {
  const distinct = new Map([...existing, ...added].map((each) => [JSON.stringify(each), each]));
  return distinct.size > 0 ? [...distinct.values()] : undefined;
}
