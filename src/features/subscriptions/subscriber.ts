import type { Subscription } from 'fhir/r4';
import { Access } from '../../auth/access.ts';
import { bodyOf } from '../../storage/search/indexing.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Channel } from '../outbox/channels.ts';
import type { OutboxContext } from '../outbox/turn.ts';
import { type Criteria, criteriaOf } from './criteria.ts';

/** A subscription with what is needed to decide what it is told. */
export interface Subscriber {
  stored: StoredResource;
  subscription: Subscription;
  criteria: Criteria;
  /** From the grant that was recorded when it subscribed. Consents are read afresh by each query. */
  access: Access;
}

export async function subscriberOf(
  stored: StoredResource,
  channel: Channel,
  { repository, settings }: OutboxContext,
): Promise<Subscriber> {
  const subscription = bodyOf<Subscription>(stored);
  const access = await Access.of(JSON.parse(channel.subscriber), repository, settings);
  return { stored, subscription, access, criteria: criteriaOf(subscription, access.searchSettings) };
}
