import type { Node } from '../engine/node.ts';
import type { ValidationResult } from '../engine/result.ts';
import { Evaluation } from '../fhirpath/environment.ts';
import { FhirPathError, UnsupportedError } from '../fhirpath/errors.ts';
import { UNCOMPILED } from '../guide-rules.ts';
import type { Invariant } from '../schema/schema-resolver.ts';
import { show } from '../wording.ts';

/**
 * `hasErrors` says that the node already has an error, in which case an invariant with no answer is not reported too.
 */
export function checkInvariants(
  result: ValidationResult,
  node: Node,
  invariants: Invariant[],
  hasErrors: boolean,
): void {
  const evaluation = new Evaluation(result.state, result.resourceContext, node);
  const focus = [node];
  for (const invariant of invariants) {
    if (invariant.isAboutContained && node.children?.contained === undefined) continue;
    let answer: boolean | undefined;
    let reason = '';
    let unsupported: string | undefined;
    try {
      answer = invariant.test(focus, evaluation);
    } catch (error) {
      if (!(error instanceof FhirPathError)) throw error;
      if (error instanceof UnsupportedError) unsupported = error.message;
      reason = ` It could not be evaluated: ${error.message}.`;
    }
    const valueSet = evaluation.uncheckedValueSet;
    evaluation.uncheckedValueSet = undefined;
    if (answer || (hasErrors && needsMissingChild(result, node, invariant))) continue;
    if (valueSet || unsupported) {
      const cause = unsupported ?? `no package holds all of the value set ${valueSet}`;
      const text = `${invariant.key} was not checked: ${cause}.`;
      const kind = unsupported ? UNCOMPILED : undefined;
      result.add({ severity: 'information', code: 'not-supported', rule: invariant.key, kind, node, text });
    } else if (answer === false || !(hasErrors || (invariant.passesWhenEmpty && !reason))) {
      const text = `${invariant.key}: ${invariant.human.trim().replace(/\.$/, '')}.${invariant.key === UNCOMPILED ? '' : found(node)}${reason}`;
      if (invariant.severity === 'error') result.error(node, 'invariant', invariant.key, text, invariant.isTolerant);
      else result.warn(node, 'invariant', invariant.key, text);
    }
  }
}

/** Whether the invariant only asks again for a child that has been reported as missing, as bdl-10 does for `timestamp`. */
function needsMissingChild({ issues }: ValidationResult, node: Node, { source }: Invariant): boolean {
  const needed = / implies \(?(\w+)\.(?:exists\(\)|hasValue\(\)|system\.exists\(\))/.exec(source)?.[1];
  return (
    needed !== undefined &&
    issues.some((issue) => issue.rule === 'required' && issue.node.parent === node && issue.node.name === needed)
  );
}

function found(node: Node): string {
  const value = node.type === 'Identifier' ? node.children?.value : node.value;
  return value === undefined || typeof value === 'object' ? '' : ` Found ${show(value)}.`;
}
