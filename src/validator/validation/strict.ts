import { type Issue, isError } from '../../fhir/outcome.ts';
import { RULE_SYSTEM } from '../../fhir/rule-codes.ts';
import { UNCOMPILED } from './guide-rules.ts';

/**
 * Each is a likely mistake, or a rule that the input is meant to meet and that went unchecked. Codes that need a
 * terminology server are not among them: every summary has some, so none could pass.
 */
const STRICT_RULES = new Set([
  'extension-unknown',
  'reference-mismatch',
  UNCOMPILED,
  'profile-unknown',
  'signature-broken',
  'signature-not-checked',
  // Any of the others may be among the issues that were cut.
  'too-many-issues',
]);

function failsStrict({ details }: Issue): boolean {
  return !!details?.coding?.some(({ system, code = '' }) => system === RULE_SYSTEM && STRICT_RULES.has(code));
}

/** The issues as a strict validation gives them, errors first. Apply it last, when every check has added its own. */
export function strictly(issues: Issue[]): Issue[] {
  const all = issues.map(
    (issue): Issue => (!isError(issue) && failsStrict(issue) ? { ...issue, severity: 'error' } : issue),
  );
  return [...all.filter(isError), ...all.filter((issue) => !isError(issue))];
}
