import type { Log } from '../../common/logging.ts';
import { errorIssue, type Issue } from '../../fhir/outcome.ts';
import { quoted } from '../../fhir/parse-error.ts';
import type { UncheckedCode } from '../validation/check.ts';
import { createLookup, type TerminologyServer } from './lookup.ts';

/** Takes the validator's report and returns the final issues. It never rejects. */
export type TerminologyCheck = (report: { issues: Issue[]; unchecked: UncheckedCode[] }) => Promise<Issue[]>;

/**
 * Asks a terminology server about the codes that the validator could not check. A code outside its value set becomes an
 * error. A value set keeps its "not checked" issue if any of its codes gets no answer, and `log` is told why.
 */
export function createTerminologyCheck(server: TerminologyServer, log?: Log): TerminologyCheck {
  const lookUp = createLookup(server, log);
  return async ({ issues, unchecked }) => {
    const verdictOf = await lookUp(
      unchecked.flatMap(({ valueSet, codings }) => codings.map((code) => ({ valueSet, code }))),
    );
    const settled = new Set(unchecked.map(({ valueSet }) => valueSet));
    const errors: Issue[] = [];
    for (const element of unchecked) {
      const verdicts = element.codings.map((code) => verdictOf({ valueSet: element.valueSet, code }));
      if (verdicts.includes('valid')) continue;
      if (verdicts.length === 0 || verdicts.includes('unknown')) settled.delete(element.valueSet);
      else errors.push(invalidCode(element));
    }
    return [...errors, ...issues.filter((issue) => !(isNotChecked(issue) && settled.has(issue.diagnostics ?? '')))];
  };
}

export function isNotChecked(issue: Issue): boolean {
  return issue.details?.coding?.[0]?.code === 'not-checked';
}

function invalidCode({ valueSet, codings, expression }: UncheckedCode): Issue {
  const found = codings.map(({ system, code }) => quoted(code) + (system ? ` of ${quoted(system)}` : '')).join(' or ');
  const text = `The terminology server does not find ${found} in the value set ${valueSet}.`;
  return errorIssue('code-invalid', text, expression);
}
