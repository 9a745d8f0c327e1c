// $merge and $unmerge. Each commits its changes, and says what it did.

import type { Issue } from '../../fhir/outcome.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { RequestAudit } from '../audit/trail.ts';
import type { CallerContext } from '../services.ts';
import { type MergeRequest, type PreparedMerge, prepareMerge } from './merge.ts';
import { prepareUnmerge } from './unmerge.ts';

interface OperationContext extends CallerContext {
  audit: RequestAudit;
}

export interface MergeReport {
  text: string;
  /** The survivor of a merge, or the Patient that an unmerge restores. */
  result: StoredResource;
  warnings: Issue[];
}

function documentCount({ documents }: PreparedMerge): string {
  return `${documents} ${documents === 1 ? 'document' : 'documents'}`;
}

export async function previewMerge(request: MergeRequest, context: CallerContext): Promise<MergeReport> {
  const merged = await prepareMerge(request, { ...context, time: Date.now() });
  const text = `Nothing was changed. A merge would move ${documentCount(merged)}.`;
  return { text, result: merged.target, warnings: merged.warnings ?? [] };
}

export async function commitMerge(request: MergeRequest, context: OperationContext): Promise<MergeReport> {
  const merged = await prepareMerge(request, { ...context, time: Date.now() });
  await context.audit.commit(merged.changes, 200, merged.entities);
  const text = `Patient/${request.source.id} is merged into Patient/${request.target.id}, and ${documentCount(merged)} moved.`;
  return { text, result: merged.target, warnings: merged.warnings ?? [] };
}

export async function commitUnmerge(source: StoredResource, context: OperationContext): Promise<MergeReport> {
  const undone = await prepareUnmerge(source, { ...context, time: Date.now() });
  await context.audit.commit(undone.changes, 200, undone.entities);
  const text = `Patient/${source.id} is separate from Patient/${undone.target.id} again, and ${documentCount(undone)} moved back.`;
  return { text, result: undone.source, warnings: [] };
}
