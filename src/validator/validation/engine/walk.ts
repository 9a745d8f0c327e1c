import { isResourceType } from '../../../fhir/element-model.ts';
import { checkBindings } from '../checks/bindings.ts';
import { resolveExtension } from '../checks/extensions.ts';
import { checkFixedPatternMinMax } from '../checks/fixed-pattern-min-max.ts';
import { checkInvariants } from '../checks/invariants.ts';
import type { ElementSchema } from '../schema/element-schema.ts';
import type { Profile } from '../schema/schema-resolver.ts';
import { either, show, showKind } from '../wording.ts';
import { SliceMatcher } from './discriminators.ts';
import { walkElements } from './elements.ts';
import { isObject, type Node } from './node.ts';
import type { ValidationResult } from './result.ts';

const NO_CHILDREN = {};

/** Checks one occurrence of an element. */
export function walkItem(
  result: ValidationResult,
  node: Node,
  schema: ElementSchema,
  tolerance = schema.tolerance,
): void {
  if (tolerance && result.state.tolerates(result.state.resolver.find(tolerance.profile) ?? result.profile)) {
    walkTolerantly(result, node, schema, tolerance.enforced);
    return;
  }
  if (schema.isResource) {
    requireResource(result, node, schema);
    return;
  }
  const defined = schema.type === 'Extension' ? resolveExtension(result, node) : undefined;
  if (!defined || schema.derivesFrom(defined)) {
    walkValue(result, node, schema);
    return;
  }
  if (schema !== result.state.resolver.profile('Extension').schema) walkValue(result, node, schema);
  walkValue(result, node, defined.schema);
}

/** Reports what breaks the enforced rules as it is, and any other breach of the schema as a warning. */
function walkTolerantly(result: ValidationResult, node: Node, schema: ElementSchema, enforced: ElementSchema): void {
  const before = result.errorCount;
  walkItem(result, node, enforced);
  if (result.errorCount > before) return;
  const whole = result.trial();
  walkItem(whole, node, schema, null);
  for (const issue of whole.issues) if (issue.severity === 'error') result.add({ ...issue, severity: 'warning' });
  for (const requirement of whole.requirements) result.requirements.push({ ...requirement, isAdvisory: true });
}

/** Checks a value and its descendants, except other resources. A stage is skipped if it would only repeat an error. */
export function walkValue(result: ValidationResult, node: Node, schema: ElementSchema): void {
  const before = result.errorCount;
  const { value, primitiveElement } = node;
  result.state.walked++;
  if (schema.checkPrimitive) {
    const issue = value === undefined ? undefined : schema.checkPrimitive(value);
    if (issue) {
      result.error(node, 'value', 'primitive', issue);
      return;
    }
    if (primitiveElement !== undefined && !isObject(primitiveElement)) {
      result.error(
        node,
        'structure',
        'json-form',
        `_${node.name} must be a JSON object, but found ${showKind(primitiveElement)}.`,
      );
      return;
    }
    if (primitiveElement || schema.elements.required.length > 0)
      walkElements(result, node, primitiveElement ?? NO_CHILDREN, schema);
  } else if (isObject(value)) {
    if (!walkElements(result, node, value, schema)) return;
    if (result.errorCount === before) schema.checkDataType?.(result, node, value, schema);
  } else {
    const text = `${node.name} must be a JSON object (${schema.type}), but found ${showKind(value)}.`;
    result.error(node, 'structure', 'json-form', text);
    return;
  }
  // A missing child does not stop the pattern check, whose message shows the value that is expected.
  const isReadable = result.errorCount === before || result.issues.at(-1)?.rule === 'required';
  if (schema.limitsValue && isReadable) checkFixedPatternMinMax(result, node, schema.rule);
  if (schema.isBound && result.errorCount === before) checkBindings(result, node, schema);
  if (schema.invariants.length > 0) checkInvariants(result, node, schema.invariants, result.errorCount > before);
  if (schema.rule.anyOf && result.errorCount === before) checkAlternatives(result, node, schema.anyOf ?? []);
}

/** Why a value is not an R4 resource, or `undefined` if it is one. */
export function resourceIssue({ value, type }: Node): string | undefined {
  if (!isObject(value)) return `A resource must be a JSON object, but found ${showKind(value)}.`;
  if (typeof value.resourceType !== 'string') return 'A resource must have a resourceType that is a string.';
  return isResourceType(type) ? undefined : `${show(type)} is not a resource type of FHIR R4.`;
}

function requireResource(result: ValidationResult, node: Node, schema: ElementSchema): void {
  const issue = resourceIssue(node);
  if (issue) {
    result.error(node, 'structure', 'resource-type', issue);
    return;
  }
  let profiles = schema.profilesFor(node.type);
  if (profiles.length === 0) {
    const expected = either(schema.resourceProfiles.map(({ definition }) => definition.type));
    result.error(node, 'structure', 'resource-type', `${node.name} must be ${expected}, but is ${node.type}.`);
    profiles = [result.state.resolver.profile(node.type)];
  }
  result.require(result.resourceContext.nested(node), profiles);
}

/**
 * Checks a value that must conform to one of several data type profiles. Guides often list the base type too, so a
 * malformed IHI is still a valid Identifier. Its errors against the IHI profile are then reported as warnings.
 */
function checkAlternatives(result: ValidationResult, node: Node, profiles: Profile[]): void {
  const { state, resourceContext } = result;
  const isPlainAllowed = profiles.some(({ key }) => key === node.type);
  const matcher = new SliceMatcher(state, resourceContext, node);
  const likely = profiles.filter((profile) => matcher.matchesHints(profile));
  const candidates = isPlainAllowed ? likely : [...new Set([...likely, ...profiles])];

  const failures: ValidationResult[] = [];
  for (const profile of candidates) {
    const trial = state.trySchema(result.trial(profile), node, profile.schema);
    if (!state.holds(trial)) failures.push(trial);
    else if (isPlainAllowed) return;
    else return void result.absorb(trial);
  }
  const [nearest] = failures.slice(0, likely.length || undefined).sort((a, b) => a.errorCount - b.errorCount);
  if (!nearest) return;
  if (!isPlainAllowed) result.absorb(nearest);
  else for (const issue of nearest.shortfalls()) result.add(issue);
}
