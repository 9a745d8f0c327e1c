import type { Dialect } from '../database.ts';

export function outbox(dialect: Dialect): string[] {
  const key = dialect === 'postgres' ? 'text collate "C"' : 'text';
  const clustered = dialect === 'postgres' ? '' : 'without rowid';
  return [
    `create table channel (
      id ${key} not null primary key,
      endpoint text not null,
      headers text not null,
      subscriber text not null,
      watches ${key} not null,
      triggers text not null,
      greeted integer not null,
      audited bigint not null,
      delivered bigint not null,
      failures integer not null,
      last_success bigint not null,
      due bigint not null,
      lease text not null,
      leased_until bigint not null
    )`,
    'create index channel_by_watches on channel (watches)',
    'create index channel_by_due on channel (due)',

    `create table outbox (
      channel_id ${key} not null,
      place bigint not null,
      focus_id ${key} not null,
      version integer not null,
      created bigint not null,
      primary key (channel_id, place, focus_id)
    ) ${clustered}`,

    `create table subscription_event (
      subscription_id ${key} not null,
      number bigint not null,
      focus_id ${key} not null,
      version integer not null,
      created bigint not null,
      primary key (subscription_id, number)
    ) ${clustered}`,
  ];
}
