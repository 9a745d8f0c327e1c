import { hasId } from '../../storage/store/query/filter.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { retryOnConflict } from '../../storage/store/retry.ts';
import { withOutbox } from '../outbox/enqueue.ts';
import type { AuditFacts } from './facts.ts';
import { withoutParameters } from './requested-patients.ts';
import { type AuditSettings, auditRecord } from './trail.ts';

export const RATE_LIMITED_RECORDS_PER_HOUR = 60;
const HOUR = 3_600_000;

export type RateLimitedAudit = (facts: Omit<AuditFacts, 'id' | 'recorded' | 'resources'>) => Promise<void>;

/**
 * Audits refused requests that anyone can send, up to a fixed number an hour, so that they cannot fill the store. The
 * rest appear only in the log. Each record's id is the hour and a sequence number, so the limit holds however many
 * gateways share the store.
 */
export function rateLimitedAudit(name: string, repository: Repository, settings: AuditSettings): RateLimitedAudit {
  let usage = { hour: 0, tries: 0 };

  return async (facts) => {
    const recorded = Date.now();
    const hour = Math.floor(recorded / HOUR);
    if (usage.hour !== hour) usage = { hour, tries: 0 };
    if (usage.tries++ >= RATE_LIMITED_RECORDS_PER_HOUR) return;

    // The parameters are left out, because a caller could use them to make the record large.
    const query = facts.query && withoutParameters(facts.query).slice(0, 100);
    const ids = Array.from({ length: RATE_LIMITED_RECORDS_PER_HOUR }, (_, number) => `${name}-${hour}-${number}`);
    await retryOnConflict(async () => {
      const id = ids[await repository.count('AuditEvent', hasId(...ids))];
      if (!id) return;
      const created = [auditRecord({ ...facts, query, id, recorded, resources: [] }, settings)];
      await repository.commit(withOutbox({ created }, repository.dialect, settings));
    });
  };
}
