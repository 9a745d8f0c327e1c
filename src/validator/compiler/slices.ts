import { patternOf, whole } from '../validation/fhirpath/patterns.ts';
import type { ElementRule, SchemaRule, SliceRule } from '../validation/schema/compiled-rules.ts';
import type { TolerantRule } from '../validation/schema/element-schema.ts';
import { type Definitions, reasonFor } from './definitions.ts';
import { discriminatorTestsOf } from './discriminators.ts';

/**
 * Gives each slice below a schema its discriminator tests, and checks its regular expressions. `key` names the
 * definition that the schema belongs to. The schema is changed in place, for every definition that shares it.
 */
export function completeSchema(schema: TolerantRule, key: string, definitions: Definitions): void {
  if (schema.tolerance) completeSchema(schema.tolerance.enforced, key, definitions);
  try {
    if (schema.regex) patternOf(whole(schema.regex));
  } catch (cause) {
    schema.invariants = [...(schema.invariants ?? []), definitions.standIn(reasonFor(cause), key)];
    delete schema.regex;
  }
  for (const [name, rule] of Object.entries(schema.elements ?? {})) {
    for (const slice of rule.slices ?? []) {
      try {
        addTests(slice, definitions);
      } catch (cause) {
        removeSlice(schema, name, slice, definitions.standIn(reasonFor(cause), key));
      }
    }
    const { types, slices = [] } = schema.elements?.[name] ?? rule;
    for (const child of [...Object.values(types), ...slices.map((slice) => slice.schema)])
      completeSchema(child, key, definitions);
  }
}

function addTests(slice: SliceRule, definitions: Definitions): void {
  const tests = discriminatorTestsOf(slice, definitions);
  const { discriminators } = slice;
  const isExact =
    tests.length > 0 &&
    tests.length >= discriminators.length &&
    !discriminators.some(({ type, path }) => type === 'profile' || path.includes('resolve()'));
  if (!isExact && hasLostRule(slice.schema, definitions)) {
    throw new Error(`no item can be matched to the slice ${slice.name}, because one of its rules is missing`);
  }
  slice.discriminatorTests = tests;
}

function hasLostRule({ invariants = [], elements = {} }: SchemaRule, definitions: Definitions): boolean {
  if (definitions.structuralLosses.size === 0) return false;
  return (
    invariants.some((id) => definitions.structuralLosses.has(id)) ||
    Object.values(elements).some(({ types }) => Object.values(types).some((each) => hasLostRule(each, definitions)))
  );
}

/**
 * Takes out a slice and its reslices. Its items will now match no slice, so the slicing is opened. The stand-in goes on
 * those items, or on their parent if the slice is required.
 */
function removeSlice(parent: SchemaRule, name: string, slice: SliceRule, standIn: string): void {
  const rule = parent.elements?.[name] as ElementRule;
  const marked = (schema: SchemaRule): SchemaRule => ({
    ...schema,
    invariants: [...(schema.invariants ?? []), standIn],
  });
  const slices = rule.slices?.filter((each) => each !== slice && !each.name.startsWith(`${slice.name}/`));
  const changed: ElementRule = { ...rule, slices, slicing: rule.slicing && { ...rule.slicing, rules: 'open' } };
  if (slice.min) parent.invariants = marked(parent).invariants;
  else changed.types = Object.fromEntries(Object.entries(rule.types).map(([type, schema]) => [type, marked(schema)]));
  parent.elements = { ...parent.elements, [name]: changed };
}
