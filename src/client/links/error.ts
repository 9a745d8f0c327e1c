import { ClientError } from '../errors.ts';

export type LinkFault =
  | 'malformed'
  | 'newer-version'
  | 'expired'
  | 'address-refused'
  | 'passcode-needed'
  | 'passcode-wrong'
  | 'not-active'
  | 'rate-limited'
  | 'file-gone'
  | 'too-large'
  | 'undecryptable'
  | 'no-answer'
  | 'bad-answer';

interface Failure {
  status?: number;
  retryAfter?: number;
  remainingAttempts?: number;
}

/** A SMART Health Link that could not be opened. Its message quotes nothing from the link but its origin. */
export class LinkError extends ClientError {
  override name = 'LinkError';
  readonly reason: LinkFault;
  /** How many more wrong passcodes the server allows, if it said. */
  readonly remainingAttempts: number | undefined;

  constructor(reason: LinkFault, message: string, failure: Failure = {}) {
    super(message, failure.status, [], failure.retryAfter);
    this.reason = reason;
    this.remainingAttempts = failure.remainingAttempts;
  }
}
