import type { Dialect } from '../database.ts';

/** Releases before this format have no gate. With every table renamed, each of their statements fails instead. */
const NEW_NAMES = {
  resource: 'resources',
  resource_history: 'earlier_versions',
  lookup: 'lookups',
  claim: 'unique_keys',
  patient_source: 'patient_sources',
  merge_member: 'merge_members',
  consent_rule: 'consent_rules',
  channel: 'channels',
  outbox: 'outbox_items',
  subscription_event: 'subscription_events',
  precondition: 'preconditions',
  share_link: 'share_links',
  share_attempt: 'share_attempts',
};

export function gate(dialect: Dialect): string[] {
  const key = dialect === 'postgres' ? 'text collate "C"' : 'text';
  const clustered = dialect === 'postgres' ? '' : 'without rowid';
  return [
    `create table bookmarks (name ${key} not null primary key, place text not null, done bigint not null)`,
    // Formats 1 to 3 kept their place in unfinished work among the unique keys.
    `insert into bookmarks (name, place, done) select 'format 2', detail, 0 from claim where key = '["upgrade"]'`,
    `insert into bookmarks (name, place, done) select 'import', id, cast(detail as bigint) from claim where key = '["import"]'`,
    `delete from claim where key in ('["upgrade"]', '["import"]')`,
    ...Object.entries(NEW_NAMES).map(([name, newName]) => `alter table ${name} rename to ${newName}`),

    // The rows that are already stored get these from `maintenance/upgrade/to-format-4.ts`.
    `alter table resources add column home_id ${key}`,
    `alter table resources add column moved_to ${key}`,
    `alter table earlier_versions add column moved_to ${key}`,
    `alter table unique_keys add column home_id ${key}`,
    `insert into bookmarks (name, place, done) values ('format 4', '["",""]', 0)`,

    'alter table share_links rename column document_id to target_id',
    `alter table share_links add column target_type ${key} not null default 'DocumentReference'`,
    'alter table share_links add column merged_ids text',

    `create table statements (
      home_id ${key} not null,
      id ${key} not null,
      kind text not null,
      owner text,
      state text not null,
      since bigint not null,
      stated bigint not null,
      facts text not null,
      primary key (home_id, id)
    )`,

    `create table doubts (
      id ${key} not null,
      home_id ${key} not null,
      patient_id ${key} not null,
      review_id ${key},
      primary key (id, home_id)
    )`,
    'create index doubts_by_patient on doubts (patient_id)',

    `create table consent_originals (
      id ${key} not null,
      home_id ${key} not null,
      changed_by ${key} not null,
      version integer not null,
      owner text,
      producer text,
      created bigint not null,
      body text not null,
      rules text not null,
      primary key (id, changed_by)
    )`,

    `create table audit_seals (
      number bigint not null primary key,
      kind text not null,
      starts bigint not null,
      ends bigint not null,
      made bigint not null,
      reached bigint not null,
      reached_id text not null,
      late integer not null,
      records integer not null,
      digest text not null,
      previous text not null,
      key_id text not null,
      signature text not null
    )`,

    `create table audit_entries (
      id ${key} not null,
      seal bigint not null,
      salt text,
      digest text not null,
      filed_under text,
      replaces text,
      primary key (id, seal)
    ) ${clustered}`,
    'create index audit_entries_by_seal on audit_entries (seal)',

    `create table audit_arrivals (created bigint not null, id ${key} not null, primary key (created, id)) ${clustered}`,
  ];
}
