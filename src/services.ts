import type { Authenticator } from './auth/authenticator.ts';
import type { Validator } from './documents/validator.ts';
import type { Log } from './http/logging.ts';
import type { Examiner } from './publish/examine-elsewhere.ts';
import type { Settings } from './settings.ts';
import type { DocumentStore } from './store/documents.ts';
import type { ResourceIndex } from './store/resource-index.ts';

/** What a running gateway is made of. */
export interface Services {
  settings: Settings;
  index: ResourceIndex;
  documents: DocumentStore;
  authenticator: Authenticator;
  validator: Validator;
  examiner?: Examiner;
  log: Log;
}
