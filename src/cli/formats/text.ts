import { positionOf } from '../../fhir/lines.ts';
import { type Issue, isError } from '../../fhir/outcome.ts';
import { isNotChecked } from '../../validator/terminology/check.ts';
import { isPublishingRefusal } from '../../validator/validation/publishing.ts';
import { formatIssue } from '../lib/issues.ts';
import { counted, paint, printable } from '../lib/terminal.ts';
import type { FileResult } from './format.ts';

/** Names the profiles that were applied to the file's resource and, if `withNested`, to those inside it. */
export function profilesLine({ file, profiles, nestedProfiles }: FileResult, withNested = false): string {
  if (profiles.length === 0) return '';
  const inside = withNested ? nestedProfiles.map((url) => `    and inside it ${url}`) : [];
  const lines = [`Checked ${file} against ${profiles.join(' and ')}`, ...inside];
  return lines.map((line) => `${paint('dim', printable(line))}\n`).join('');
}

/** The issues, then `profileNames`, then the verdict. */
export function textReport({ file, shown, all }: FileResult, profileNames: string): string {
  const errors = all.filter(isError).length;
  const warnings = all.filter(({ severity }) => severity === 'warning').length;
  const verdict = [errors > 0 ? paint('red', 'invalid') : paint('green', 'valid')];
  if (errors > 0) verdict.push(counted(errors, 'error'));
  if (warnings > 0) verdict.push(counted(warnings, 'warning'));
  if (errors === 0 && all.some((issue) => isPublishingRefusal(issue)))
    verdict.push(paint('yellow', 'but publishing would refuse it'));
  const unchecked = errors === 0 && !shown.some(isUnchecked) ? all.filter(isUnchecked) : [];
  const kind = unchecked.some(isNotChecked) ? 'codes' : 'parts';
  const caveat = unchecked.length > 0 ? paint('dim', ` (some ${kind} were not checked; --verbose says which)`) : '';
  const lines = shown.toSorted(leastSevereFirst).map((issue) => formatIssue(file, issue));
  return `${lines.join('')}${profileNames}${paint('bold', printable(file))}: ${verdict.join(', ')}${caveat}\n`;
}

function isUnchecked({ severity, code }: Issue): boolean {
  return severity === 'information' && code === 'not-supported';
}

/** Errors come last, beside the verdict, where they stay on the screen. */
function leastSevereFirst(a: Issue, b: Issue): number {
  const rank = (issue: Issue): number => (isError(issue) ? 2 : Number(issue.severity === 'warning'));
  return rank(a) - rank(b) || (positionOf(a)?.line ?? 0) - (positionOf(b)?.line ?? 0);
}
