import { OperationOutcomeError } from '../../fhir/outcome.ts';
import { messageOf } from '../../storage/store/errors.ts';

/** The result of one check. A `fault` stops the gateway from working, and a `warning` does not. */
export interface Finding {
  level: 'ok' | 'warning' | 'fault';
  text: string;
  /** What the operator should do, unless `text` already says. */
  fix?: string;
}

export const ok = (text: string): Finding => ({ level: 'ok', text });
export const warning = (text: string, fix?: string): Finding => ({ level: 'warning', text, fix });
export const fault = (text: string, fix?: string): Finding => ({ level: 'fault', text, fix });

/** Why a call failed. `fetch` keeps the reason in the error's cause. */
export function reasonOf(error: unknown): string {
  if (error instanceof OperationOutcomeError) return error.issues.map(({ details }) => details?.text).join(' ');
  return messageOf(error instanceof TypeError && error.cause ? error.cause : error);
}
