// How the rows of `consent_rules` decide a request. The weights are explained in `consent/rules.ts`.
import { sql } from 'kysely';
import type { Sql } from './dialect.ts';
import type { Recipient } from './filter.ts';

/** Added to the weight of a Consent's exception, so that it outweighs the rest of that Consent and of no other. */
export const EXCEPTION = 8;

/** Whether the row named `rule` is in force for a recipient, whichever document it is about. */
export function ruleAppliesSql({ actors, purposes, time }: Recipient): Sql {
  const names = sql.join([sql.lit(''), ...actors]);
  return sql`rule.actor in (${names}) and rule.outer_actor in (${names})
    and rule.purpose in ('', ${sql.join(purposes)}) and rule.starts <= ${time} and rule.ends > ${time}`;
}

/**
 * Whether the row named `consent` is a Consent. Given a plain value, PostgreSQL would use the index by type while there
 * are few Consents, and read them all for each document.
 */
export const IS_CONSENT = sql.raw("consent.type = (select 'Consent')");

/** Whether an unmerge has left it in doubt whose the row is, and the review is still open. With `exists`, PostgreSQL would read every doubt. */
export function inDoubtSql(row: string): Sql {
  return sql.raw(`(select count(review_id) > 0 from doubts where doubts.id = ${row}.id)`);
}

/**
 * The Consents that bear on a row: its patient's, those that may be its patient's, and, if it may be somebody else's,
 * that person's. Where there is such a `doubt`, only a Consent's denials count, and no permit outweighs them.
 */
function consentsSql(row: string): Sql {
  const alias = sql.raw(row);
  return sql`select id, ${inDoubtSql('consent')} as doubt from resources as consent where patient_id = ${alias}.patient_id and ${IS_CONSENT}
    union all select id, true from doubts where patient_id = ${alias}.patient_id and review_id is not null
    union all select consent.id, true from doubts cross join resources as consent where doubts.id = ${alias}.id and review_id is not null and consent.patient_id = doubts.patient_id and ${IS_CONSENT}`;
}

const WEIGHT_IN_CONSENT = sql.raw(
  `max(case when not doubt then weight when weight % ${EXCEPTION} in (3, 5) then 5 end) % ${EXCEPTION}`,
);

/**
 * Each Consent gives its heaviest rule for the row, and the heaviest of those decides. Most of this is inside a `from`,
 * because D1 limits an expression's depth, and counts any other subquery again for each one around it.
 */
export function consentedSql(row: string, recipient: Recipient, byDefault: boolean): Sql {
  return sql`(select coalesce(max(verdict), ${sql.lit(byDefault ? 0 : 1)}) % 2 = 0 from (
    select (select ${WEIGHT_IN_CONSENT} from consent_rules as rule where rule.consent_id = bearing.id
      and rule.document_id in ('', ${sql.raw(row)}.id) and (${ruleAppliesSql(recipient)})) as verdict
    from (${consentsSql(row)}) as bearing) as verdicts)`;
}
