import { all, hasId, ofPatient } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';

/** The Patient that had a unique key until it was merged into this survivor. */
export async function formerHolder(
  key: string,
  survivor: StoredResource,
  repository: Repository,
): Promise<StoredResource | undefined> {
  const merged = await repository.select((db) => {
    const records = db
      .selectFrom('resources')
      .select('id')
      .where('patient_id', '=', survivor.id)
      .where('type', '=', 'Patient');
    return db
      .selectFrom('merge_members')
      .select('source_id')
      .where('source_id', 'in', records)
      .where('type', '=', 'key')
      .where('id', '=', key);
  });
  const [former] = await repository.find(
    'Patient',
    all(hasId(...merged.map(({ source_id }) => source_id)), ofPatient(survivor.id)),
  );
  return former;
}
