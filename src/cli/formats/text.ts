import { positionOf } from '../../fhir/lines.ts';
import { type Issue, isError } from '../../fhir/outcome.ts';
import { isNotChecked } from '../../validator/terminology/check.ts';
import { isPublishingRefusal } from '../../validator/validation/publishing.ts';
import { formatIssue } from '../lib/issues.ts';
import { counted, paint, printable } from '../lib/terminal.ts';
import type { FileResult } from './format.ts';

export function textReport({ file, shown, all }: FileResult): string {
  const errors = all.filter(isError).length;
  const warnings = all.filter(({ severity }) => severity === 'warning').length;
  const verdict = [errors > 0 ? paint('red', 'invalid') : paint('green', 'valid')];
  if (errors > 0) verdict.push(counted(errors, 'error'));
  if (warnings > 0) verdict.push(counted(warnings, 'warning'));
  if (errors === 0 && all.some((issue) => isPublishingRefusal(issue)))
    verdict.push(paint('yellow', 'but publishing would refuse it'));
  const hasUnchecked = errors === 0 && all.some(isNotChecked) && !shown.some(isNotChecked);
  const caveat = hasUnchecked ? paint('dim', ' (some codes were not checked; --verbose says which)') : '';
  const lines = shown.toSorted(leastSevereFirst).map((issue) => formatIssue(file, issue));
  return `${lines.join('')}${paint('bold', printable(file))}: ${verdict.join(', ')}${caveat}\n`;
}

/** Errors come last, beside the verdict, where they stay on the screen. */
function leastSevereFirst(a: Issue, b: Issue): number {
  const rank = (issue: Issue): number => (isError(issue) ? 2 : Number(issue.severity === 'warning'));
  return rank(a) - rank(b) || (positionOf(a)?.line ?? 0) - (positionOf(b)?.line ?? 0);
}
