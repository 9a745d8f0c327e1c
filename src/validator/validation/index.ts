import type { OperationOutcome } from 'fhir/r4';
import { validationOutcome, validatorFor } from './check.ts';
import type { GuideRules } from './guide-rules.ts';
import { ruleIssue } from './report.ts';
import type { Validator } from './validator.ts';

export type { GuideRules };

export interface ValidateOptions {
  /** A profile's canonical URL. The profiles in the input's `meta.profile` are checked as well. */
  profile?: string;
  /** Further guides, from `loadGuides` or `mhd-gateway compile`. Pass the same object each time: it is prepared once. */
  rules?: GuideRules;
  /** Makes it an error, and not a warning, when the gateway would refuse to publish a valid document. */
  publishable?: boolean;
}

/**
 * Validates FHIR R4 JSON or XML, given as text, bytes or a parsed object. With no profile, a patient summary is checked
 * against AU PS, and anything else against R4 and the profiles in its `meta.profile`. It does no I/O. Bad input is an issue, not an exception.
 */
export function validate(
  input: string | Uint8Array | ArrayBuffer | object,
  { profile, rules, publishable }: ValidateOptions = {},
): OperationOutcome {
  let validator: Validator;
  try {
    validator = validatorFor(rules);
  } catch (error) {
    return validationOutcome([ruleIssue('error', 'not-supported', 'rules-unusable', (error as Error).message)]);
  }
  const { issues } = validator.checkInput(input, { profile, publishing: publishable ? 'error' : 'warning' });
  return validationOutcome(issues, validator);
}
