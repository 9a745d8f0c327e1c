import type { Context } from 'hono';
import type { Access } from '../auth/access.ts';
import type { Authenticator } from '../auth/authenticator.ts';
import type { Log } from '../common/logging.ts';
import type { JobRunner } from '../jobs/job.ts';
import type { Settings } from '../settings/settings.ts';
import type { BlobStore } from '../storage/store/blobs/blob-store.ts';
import type { Repository } from '../storage/store/repository.ts';
import type { SummaryPolicy } from '../validator/summary-policy.ts';

export type ClientAddress = (context: Context) => string | undefined;

/** What a running gateway is made of. */
export interface Services {
  settings: Settings;
  repository: Repository;
  documents: BlobStore;
  authenticator: Authenticator;
  validator: SummaryPolicy;
  jobRunner?: JobRunner;
  log: Log;
  clientAddress?: ClientAddress;
}

/** What a feature needs in order to act for the holder of a token. */
export interface CallerContext extends Pick<Services, 'repository' | 'settings'> {
  access: Access;
}
