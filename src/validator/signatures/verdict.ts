import type { Issue } from '../../fhir/outcome.ts';
import { withRule } from '../../fhir/rule-codes.ts';

/** `trusted` and `untrusted` are both intact: the Bundle is as it was signed. */
export type SignatureState = 'trusted' | 'untrusted' | 'broken' | 'not-checked';

export interface SignatureVerdict {
  state: SignatureState;
  /** Where the signature is, such as `Bundle.signature`. */
  expression: string;
  /** The state and its reason, in sentences. */
  text: string;
}

const REPORTS: Record<SignatureState, Pick<Issue, 'severity' | 'code'> & { opening: string }> = {
  trusted: { severity: 'information', code: 'informational', opening: 'The signature is intact and trusted.' },
  untrusted: { severity: 'information', code: 'informational', opening: 'The signature is intact but untrusted.' },
  broken: { severity: 'warning', code: 'security', opening: 'The signature is broken.' },
  'not-checked': { severity: 'information', code: 'not-supported', opening: 'The signature was not checked.' },
};

/** Ends the check of a signature that cannot be shown to be intact. The message is the reason. */
export class NotIntact extends Error {
  readonly state: 'broken' | 'not-checked';

  constructor(state: NotIntact['state'], reason: string) {
    super(reason);
    this.state = state;
  }
}

export function verdictOf(state: SignatureState, expression: string, reason: string): SignatureVerdict {
  return { state, expression, text: `${REPORTS[state].opening} ${reason}` };
}

export function signatureIssue({ state, expression, text }: SignatureVerdict): Issue {
  const { severity, code } = REPORTS[state];
  return withRule({ severity, code, details: { text }, expression: [expression] }, `signature-${state}`);
}

export function isSignatureIssue({ details }: Issue): boolean {
  return Object.keys(REPORTS).some((state) => details?.coding?.[0]?.code === `signature-${state}`);
}
