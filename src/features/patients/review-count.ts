import { uniqueKeys } from '../../common/unique-keys.ts';
import type { Repository } from '../../storage/store/repository.ts';

/** A review holds a unique key for as long as it is open, so this reads one range of that index and no Task. */
export async function countOpenReviews(repository: Repository): Promise<number> {
  const start = uniqueKeys.review().slice(0, -1);
  const row = await repository.selectFirst((db) =>
    db
      .selectFrom('unique_keys')
      .select((eb) => eb.fn.countAll<number>().as('total'))
      // A comma follows the start of each key, and a hyphen is the next character.
      .where('key', '>', `${start},`)
      .where('key', '<', `${start}-`),
  );
  return row?.total ?? 0;
}
