import type { Identifier } from 'fhir/r4';
import type { RequestAudit } from '../../audit/trail.ts';
import type { Access } from '../../auth/access.ts';
import type { Settings } from '../../settings.ts';
import { claimKeys } from '../../store/claims.ts';
import type { Claim, NewResource, Revision, StoredResource } from '../../store/records.ts';
import type { ResourceIndex } from '../../store/resource-index.ts';
import type { ExaminedDocument } from '../examine.ts';
import type { Faults } from '../faults.ts';
import type { Submission } from '../submission.ts';

export interface ExaminedSubmission extends Submission {
  documents: ExaminedDocument[];
  /** A digest of the signature and the documents: the same only for a repeat. */
  fingerprint?: string;
}

/** Where one part of a submission ended up. */
export interface Placement {
  status: 200 | 201;
  reference: string;
  version?: number;
  updated?: number;
}

export interface PlanContext {
  index: ResourceIndex;
  access: Access;
  audit: RequestAudit;
  settings: Settings;
  time: number;
}

/** One attempt at fitting a submission into the store as it is now. A lost race starts a new one. */
export interface Plan extends PlanContext {
  submission: ExaminedSubmission;
  faults: Faults;
  patientId: string;
  /** By provisional reference. */
  placed: Map<string, Placement>;
  created: NewResource[];
  revised: Revision[];
  claimed: Claim[];
  /** What was held already and is part of the result. */
  reused: StoredResource[];
}

export function placementOf({ type, id, version, updated }: StoredResource, status: Placement['status']): Placement {
  return { status, reference: `${type}/${id}`, version, updated };
}

export function uniqueIdKey(kind: 'document' | 'list', { system = '', value = '' }: Identifier = {}): string {
  return claimKeys[kind](system, value);
}
