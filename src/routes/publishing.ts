import type { Call, GuardedRoute } from '../http/route.ts';
import type { Published } from '../publish/pipeline.ts';
import type { StoredResource } from '../store/records.ts';

/** What the routes that publish have in common. */
export const publishing = {
  method: 'POST',
  group: 'Publish',
  needs: { type: 'DocumentReference', permissions: ['c'] },
  refuses: [409, 422],
} satisfies Partial<GuardedRoute>;

/** A repeat gets the first result, and this header to say so. */
export function repeatHeaders({ isRepeat }: Published): Record<string, string> {
  return isRepeat ? { 'Idempotent-Replayed': 'true' } : {};
}

/** A repeat can name a resource that somebody else published first, which this token may have no right to read. */
export async function mayEcho({ access, index }: Call, stored: StoredResource): Promise<boolean> {
  if (stored.version === 1 && access.producer !== null && stored.producer === access.producer) return true;
  return (await index.read(stored.type, stored.id, access.limit(stored.type, 'r'))) !== undefined;
}
