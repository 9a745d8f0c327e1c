import type { Dialect } from '../database.ts';

export function patientIdentity(dialect: Dialect): string[] {
  const key = dialect === 'postgres' ? 'text collate "C"' : 'text';
  return [
    'alter table resource add column owner text',

    `create table patient_source (
      patient_id ${key} not null,
      source_id ${key} not null,
      withdrawn integer not null,
      facts text not null,
      primary key (patient_id, source_id)
    )`,

    `create table merge_member (
      source_id ${key} not null,
      type ${key} not null,
      id ${key} not null,
      primary key (source_id, type, id)
    )`,

    `create table consent_rule (
      consent_id ${key} not null,
      document_id ${key} not null,
      number integer not null,
      actor text not null,
      outer_actor text not null,
      purpose text not null,
      starts bigint not null,
      ends bigint not null,
      weight integer not null,
      primary key (consent_id, document_id, number)
    )`,

    'alter table share_link add column maker text',
    'create index share_link_by_document on share_link (document_id)',

    'create table precondition (id integer not null primary key)',
    'insert into precondition (id) values (1)',

    // The rows that are already stored are brought up to date by `upgrade-records.ts`, which removes this key.
    `insert into claim (key, id, detail) values ('["upgrade"]', 'upgrade', '["",""]')`,
  ];
}
