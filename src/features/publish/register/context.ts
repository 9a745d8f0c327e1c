import type { Access } from '../../../auth/access.ts';
import type { Settings } from '../../../settings/settings.ts';
import type { NewResource, Revision, StoredResource, UniqueKey } from '../../../storage/store/records.ts';
import type { Repository } from '../../../storage/store/repository.ts';
import type { RequestAudit } from '../../audit/trail.ts';
import type { IssueCollector } from '../issues.ts';
import type { ValidatedSubmission } from '../submission.ts';

/** The outcome for one entry of a submission, as in `Bundle.entry.response`. */
export interface EntryResponse {
  status: 200 | 201;
  reference: string;
  version?: number;
  updated?: number;
}

export interface RegisterContext {
  repository: Repository;
  access: Access;
  audit: RequestAudit;
  settings: Settings;
  time: number;
}

/** The changes being built up by one attempt to register a submission. A write conflict starts a new attempt. */
export interface Registration extends RegisterContext {
  submission: ValidatedSubmission;
  issues: IssueCollector;
  patientId: string;
  homeId: string;
  /** The response for each entry, keyed by its provisional reference. */
  responses: Map<string, EntryResponse>;
  created: NewResource[];
  revised: Revision[];
  addedKeys: UniqueKey[];
  /** The DocumentReferences of documents that were already stored with the same bytes. */
  reused: StoredResource[];
  /** What the entries' ifNoneExist matched, by provisional id. */
  matches: Map<string, StoredResource>;
}

export function entryResponseOf(
  { type, id, version, updated }: StoredResource,
  status: EntryResponse['status'],
): EntryResponse {
  return { status, reference: `${type}/${id}`, version, updated };
}
