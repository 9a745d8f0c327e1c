/** Why something was left out or repaired. docs/compose.md explains each. */
export type Reason =
  | 'not-fhir'
  | 'unsupported'
  | 'duplicate'
  | 'earlier-version'
  | 'another-person'
  | 'unknown-patient'
  | 'unrelated'
  | 'no-section'
  | 'entered-in-error'
  | 'not-so'
  | 'not-current'
  | 'older'
  | 'contradicted'
  | 'do-not-perform'
  | 'excluded'
  | 'invalid'
  | 'not-found'
  | 'data-absent'
  | 'reworded'
  | 'bookkeeping';

/** One thing that was left out or repaired. */
export interface Note {
  action: 'left-out' | 'repaired';
  reason: Reason;
  /** A resource, such as `Condition/123`, or else a type or an input. */
  about: string;
  /** The element, if the note is about one: `Condition.encounter`. */
  path?: string;
  /** For `not-found`, the reference that led nowhere. */
  reference?: string;
  message: string;
}

/** No summary can be made. The message says why, and names what to mend. */
export class ComposeError extends Error {
  override name = 'ComposeError';
  /** What is at fault: an option, an input that cannot be read, the choice of patient, or a resource. */
  readonly code: 'option' | 'unreadable' | 'patient' | 'invalid';

  constructor(code: ComposeError['code'], message: string) {
    super(message);
    this.code = code;
  }
}

export function leftOut(about: string, reason: Reason, message: string): Note {
  return { action: 'left-out', reason, about, message };
}

export function repaired(about: string, reason: Reason, message: string, path?: string): Note {
  return { action: 'repaired', reason, about, ...(path && { path }), message };
}
