import type { Coding } from 'fhir/r4';
import { isPrimitive } from '../../../fhir/type-names.ts';
import { isObject, type Node } from '../engine/node.ts';
import type { ValidationResult } from '../engine/result.ts';
import { Member } from '../fhirpath/navigate.ts';
import { type ConditionalBinding, withoutVersion } from '../schema/compiled-rules.ts';
import type { ElementSchema } from '../schema/element-schema.ts';
import type { Terminology, Verdict } from '../terminology.ts';
import { either, show } from '../wording.ts';

export type Code = Pick<Coding, 'system' | 'version'> & { code: string };

/** The codes in a primitive, Coding, Quantity or CodeableConcept. */
export function codesIn({ value, type }: Node): Code[] {
  if (typeof value === 'string') return [{ code: value }];
  const codings = type === 'CodeableConcept' && isObject(value) ? value.coding : [value];
  const codes: Code[] = [];
  for (const coding of Array.isArray(codings) ? codings : []) {
    if (!isObject(coding)) continue;
    const { system, code, version } = coding;
    if (typeof system !== 'string' || typeof code !== 'string') continue;
    codes.push(typeof version === 'string' ? { system, code, version } : { system, code });
  }
  return codes;
}

/** Valid when any of the node's codes is in the value set. */
export function verdictOn(terminology: Terminology, valueSet: string, node: Node): Verdict {
  if (typeof node.value === 'string') return terminology.inAnySystemOf(valueSet, node.value);
  let verdict: Verdict = false;
  for (const { system = '', code } of codesIn(node)) {
    const found = terminology.inValueSet(valueSet, system, code);
    if (found) return true;
    if (found === undefined) verdict = undefined;
  }
  return verdict;
}

export function checkBindings(result: ValidationResult, node: Node, { bindings, rule }: ElementSchema): void {
  for (const valueSet of bindings) if (!checkBinding(result, node, valueSet)) return;
  if (rule.maxBinding && codesIn(node).length > 0) checkBinding(result, node, rule.maxBinding);
  if (!rule.conditionalBindings) return;
  for (const { valueSet, usage } of rule.conditionalBindings) {
    if (usage.some((each) => isUsage(result.resourceContext.node, each))) checkBinding(result, node, valueSet);
  }
}

function isUsage(resource: Node, { path, system, code }: ConditionalBinding['usage'][number]): boolean {
  let nodes = [resource];
  for (const member of path.map((name) => new Member(name))) {
    const children: Node[] = [];
    for (const node of nodes) member.addValues(node, children);
    nodes = children;
  }
  return nodes.flatMap(codesIn).some((each) => each.code === code && (each.system ?? system) === system);
}

function checkBinding(result: ValidationResult, node: Node, valueSet: string): boolean {
  const { terminology } = result.state.resolver;
  const verdict = verdictOn(terminology, valueSet, node);
  if (verdict === undefined) result.unchecked.push({ valueSet, node });
  if (verdict !== false) return true;

  const isBare = isPrimitive(node.type);
  const hasCodes = codesIn(node).length > 0;
  const expected = terminology.contents(valueSet).map(({ system, codes }) => {
    if (!codes) return `a code of ${system}`;
    return isBare ? either(codes) : `${either(codes)} of ${system}`;
  });
  const name = `the required value set ${withoutVersion(valueSet)}`;
  const needed = isBare ? 'a code, not just an extension,' : 'a system and a code';
  const problem = hasCodes ? `${show(node.value)} is not in ${name}` : `${node.name} needs ${needed} from ${name}`;
  if (expected.length === 0 && !hasCodes) {
    // A value set that no package defines gives only a warning.
    result.warn(node, 'code-invalid', 'binding', `${problem}.`);
    return true;
  }
  result.error(node, 'code-invalid', 'binding', `${problem}. Expected ${expected.slice(0, 3).join('; or ')}.`);
  return false;
}
