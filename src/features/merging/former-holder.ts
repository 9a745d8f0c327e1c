import { ofPatient } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';

/** The merged record that a unique key belongs to, if it is not the survivor's own. */
export async function formerHolder(
  key: string,
  survivor: StoredResource,
  repository: Repository,
): Promise<StoredResource | undefined> {
  const homeId = (await repository.findKeys([key])).get(key)?.home_id;
  return homeId && homeId !== survivor.id ? repository.read('Patient', homeId, ofPatient(survivor.id)) : undefined;
}
