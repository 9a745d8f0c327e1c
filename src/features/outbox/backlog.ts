import { sql } from 'kysely';
import type { Repository } from '../../storage/store/repository.ts';
import { AUDIT_CHANNEL } from './channels.ts';

/** How many audit records and events are waiting to be sent. A subscription that is off has none waiting. */
export async function backlog(repository: Repository): Promise<{ audit: number; subscriptions: number }> {
  const audit = sql.lit(AUDIT_CHANNEL);
  const numbered = sql`select count(*) from channels cross join subscription_events
    where failures > 0 and triggers <> '' and subscription_id = channels.id and number > delivered`;
  const row = await repository.selectFirst((db) =>
    db.selectNoFrom([
      sql<number>`(select count(*) from outbox_items where channel_id = ${audit})`.as('audit'),
      sql<number>`(select count(*) from outbox_items where channel_id > ${audit}) + (${numbered})`.as('subscriptions'),
    ]),
  );
  return row ?? { audit: 0, subscriptions: 0 };
}
