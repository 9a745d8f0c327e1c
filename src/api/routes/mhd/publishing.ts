import type { Published } from '../../../features/publish/pipeline.ts';
import type { Submission } from '../../../features/publish/submission.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import type { ProtectedRoute, RequestContext } from '../../http/route.ts';

/** What the routes that publish have in common. */
export const publishing = {
  method: 'POST',
  tag: 'Publish',
  security: { type: 'DocumentReference', permissions: ['c'] },
  errors: [409, 412, 422],
} satisfies Partial<ProtectedRoute>;

/** A submission of one document, which is not created if the request's If-None-Exist matches one of this type. */
export function withIfNoneExist(
  submission: Submission,
  type: 'DocumentReference' | 'Bundle',
  { request }: RequestContext,
): Submission {
  const ifNoneExist = request.headers.get('If-None-Exist');
  if (ifNoneExist === null) return submission;
  const conditions = submission.documents.map(({ id }) => ({ id, type, path: 'http.If-None-Exist', ifNoneExist }));
  return { ...submission, conditions };
}

/** A request that is sent again changes nothing, and its response has this header. */
export function replayHeaders({ isReplay }: Published): Record<string, string> {
  return isReplay ? { 'Idempotent-Replayed': 'true' } : {};
}

/** Whether a response may include the resource. A replay can name one that another producer published first. */
export async function mayEcho({ access, repository }: RequestContext, stored: StoredResource): Promise<boolean> {
  if (stored.type === 'DocumentReference' && access.producer !== null && stored.producer === access.producer)
    return true;
  if (stored.version === 1 && access.producer !== null && stored.producer === access.producer) return true;
  return (await repository.read(stored.type, stored.id, access.filterFor(stored.type, 'r'))) !== undefined;
}
