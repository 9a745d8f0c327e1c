import type { TypedQuery } from '../../storage/store/query/dialect.ts';
import { hasId } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';

/** The subscriptions that were made for one of a patient's identifiers, or for their id, before it led to that patient. */
export async function earlySubscriptions(repository: Repository, patientId: string): Promise<StoredResource[]> {
  const channels = await repository.select((db) =>
    db
      .selectFrom('channels')
      .select('id')
      .where((eb) =>
        eb.or([
          eb('watches', '=', patientId),
          eb('watches', 'in', db.selectFrom('unique_keys').select('key').where('id', '=', patientId)),
        ]),
      ),
  );
  const found = await repository.find('Subscription', hasId(...channels.map(({ id }) => id)), { withoutBody: true });
  return found.filter((each) => each.patientId !== patientId).map((each) => ({ ...each, patientId }));
}

/** Another subscription's event about an erased resource holds only its id, and is never sent. */
export function deleteChannels(resources: StoredResource[]): TypedQuery[] {
  const ids = resources.filter(({ type }) => type === 'Subscription').map(({ id }) => id);
  if (ids.length === 0) return [];
  return [
    (db) => db.deleteFrom('channels').where('id', 'in', ids),
    (db) => db.deleteFrom('outbox_items').where('channel_id', 'in', ids),
    (db) => db.deleteFrom('subscription_events').where('subscription_id', 'in', ids),
  ];
}
