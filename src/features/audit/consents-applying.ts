import { sql } from 'kysely';
import { IS_CONSENT, ruleAppliesSql } from '../../storage/store/query/consent-sql.ts';
import { rawQuery } from '../../storage/store/query/dialect.ts';
import type { Recipient } from '../../storage/store/query/filter.ts';
import type { Repository } from '../../storage/store/repository.ts';

export interface AppliedConsent {
  id: string;
  patientId: string;
}

/** These patients' Consents that have a rule in force for a recipient. */
export async function consentsApplying(
  repository: Repository,
  patientIds: string[],
  recipient: Recipient,
): Promise<AppliedConsent[]> {
  if (patientIds.length === 0) return [];
  return repository.select(
    rawQuery<AppliedConsent>(sql`select id, patient_id as "patientId" from resources as consent
      where patient_id in (${sql.join(patientIds)}) and ${IS_CONSENT}
      and (select count(*) from consent_rules as rule where rule.consent_id = consent.id and ${ruleAppliesSql(recipient)}) > 0`),
  );
}
