import type { Dialect } from '../database.ts';

export function firstTables(dialect: Dialect): string[] {
  const key = dialect === 'postgres' ? 'text collate "C"' : 'text';
  const json = dialect === 'postgres' ? 'jsonb' : 'text';
  const clustered = dialect === 'postgres' ? '' : 'without rowid';
  return [
    // The id leads the key so that SQLite, which has no statistics, never walks every row of one type.
    `create table resource (
      id ${key} not null,
      type ${key} not null,
      version integer not null,
      patient_id ${key},
      producer text,
      created bigint not null,
      updated bigint not null,
      terms ${json} not null,
      content text,
      body text not null,
      primary key (id, type)
    )`,
    'create index resource_by_patient on resource (patient_id, type, created) where patient_id is not null',
    "create index resource_by_type on resource (type, created) where type <> 'DocumentReference' and type <> 'List'",

    // Earlier versions only. An update files the version it replaces here, so the second of two rivals breaks the key.
    `create table resource_history (
      id ${key} not null,
      type ${key} not null,
      version integer not null,
      updated bigint not null,
      body text not null,
      primary key (id, type, version)
    )`,

    `create table lookup (key ${key} not null, id ${key} not null, primary key (key, id)) ${clustered}`,

    `create table claim (key ${key} not null primary key, id ${key} not null, detail text) ${clustered}`,
    'create index claim_by_id on claim (id)',

    `create table share_link (
      id ${key} not null primary key,
      secret_hash ${key} not null unique,
      document_id ${key} not null,
      patient_id ${key} not null,
      owner ${key} not null,
      label text,
      passcode_hash text,
      file_secret text not null,
      created bigint not null,
      expires bigint not null,
      revoked bigint
    )`,
    'create index share_link_by_owner on share_link (owner, created)',
    'create index share_link_by_patient on share_link (patient_id)',

    `create table share_attempt (
      link_id ${key} not null,
      number integer not null,
      failures integer not null,
      primary key (link_id, number)
    )`,
  ];
}
