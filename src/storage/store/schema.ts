import type { Selectable } from 'kysely';
import type { StoredType } from './records.ts';

/**
 * Every table as of the latest migration, for Kysely to check queries against. A migration that adds a table or a
 * column adds it here too. Times are milliseconds since the epoch, and JSON is read and written as text. The
 * columns `body`, `facts` and `content` are stored with `abbreviations.ts`, and must be selected under those names.
 */
export interface Tables {
  /** The current version of each resource. */
  resources: {
    id: string;
    type: StoredType;
    version: number;
    patient_id: string | null;
    producer: string | null;
    owner: string | null;
    created: number;
    updated: number;
    /** `SearchValues`, as `usual-systems.ts` writes them. */
    terms: string;
    /** `Content`, as JSON, when the resource has bytes in the blob store. */
    content: string | null;
    body: string;
  };
  /** The versions that have been replaced. */
  earlier_versions: { id: string; type: StoredType; version: number; updated: number; body: string };
  /** Leads from a search value to the resources that have it. */
  lookups: { key: string; id: string };
  /** The unique keys, each with the id of the resource that owns it. */
  unique_keys: { key: string; id: string; detail: string | null };
  /** What each document, or a direct write, says about its patient: `PatientFacts`, as JSON. `withdrawn` is 1 once it is retracted. */
  patient_sources: { patient_id: string; source_id: string; withdrawn: number; facts: string };
  /** What moved when the Patient `source_id` was merged: resources by type and id, and unique keys. */
  merge_members: { source_id: string; type: StoredType | 'key'; id: string };
  /** What each active Consent permits and denies: see `consent/rules.ts`. An empty text stands for any value. */
  consent_rules: {
    consent_id: string;
    document_id: string;
    number: number;
    actor: string;
    outer_actor: string;
    purpose: string;
    starts: number;
    ends: number;
    weight: number;
  };
  /** Somewhere that the gateway sends to. A subscription's channel has the Subscription's id. */
  channels: {
    id: string;
    endpoint: string;
    /** Pairs of name and value, as JSON. They are secrets. */
    headers: string;
    /** What the subscriber's token said, as JSON. */
    subscriber: string;
    /** Whose events it gets: see `subscriptions/watched.ts`. */
    watches: string;
    /** The kinds of event that it gets, separated by spaces. A subscription that is off has none. */
    triggers: string;
    /** 1 once the endpoint has accepted the handshake. */
    greeted: number;
    /** The numbers of the last event that was audited, and of the last that was accepted or left out. */
    audited: number;
    delivered: number;
    /** Failures since the last success. */
    failures: number;
    last_success: number;
    /** When it next needs a turn, even if nothing new is in the outbox. */
    due: number;
    lease: string;
    leased_until: number;
  };
  /** What each channel has yet to look at: a version of a resource, in order of `place`. */
  outbox_items: { channel_id: string; place: number; focus_id: string; version: number; created: number };
  /** The events that a subscription has had, numbered from 1. */
  subscription_events: { subscription_id: string; number: number; focus_id: string; version: number; created: number };
  /** Has one row, for `precondition()` to conflict with. */
  preconditions: { id: number };
  share_links: {
    id: string;
    secret_hash: string;
    document_id: string;
    patient_id: string;
    owner: string;
    label: string | null;
    passcode_hash: string | null;
    file_secret: string;
    created: number;
    expires: number;
    revoked: number | null;
    /** What the maker's token said, as JSON. A link of format 1 has none. */
    maker: string | null;
  };
  /** One row for each use of a link. `failures` is the running total of wrong passcodes. */
  share_attempts: { link_id: string; number: number; failures: number };
  /** How far each piece of unfinished work has got. `place` is the last resource done, or for an import the backup's id. */
  bookmarks: { name: 'import' | 'reindex' | `format ${number}`; place: string; done: number };
  migration: { version: number; applied: number };
}

/**
 * A backup holds every table but these, so a new table must be named either here or in `COLUMNS`. Share links are left
 * out so that a restore cannot bring back a revoked one. A store that is restored into runs its own migrations.
 */
export type BackedUpTable = Exclude<
  keyof Tables,
  'share_links' | 'share_attempts' | 'migration' | 'preconditions' | 'bookmarks'
>;

export type RowOf<Table extends keyof Tables> = Selectable<Tables[Table]>;

/** The SQL type that a value is cast to when it is read out of a JSON array. */
export type ColumnType = 'text' | 'bigint' | 'json';

export type Columns<Table extends keyof Tables> = {
  [Column in keyof RowOf<Table>]: NonNullable<RowOf<Table>[Column]> extends number ? 'bigint' : 'text' | 'json';
};

/** The columns that a commit writes and a backup holds. The compiler rejects a missing, extra or mistyped one. */
export const COLUMNS: { [Table in BackedUpTable]: Columns<Table> } = {
  resources: {
    id: 'text',
    type: 'text',
    version: 'bigint',
    patient_id: 'text',
    producer: 'text',
    created: 'bigint',
    updated: 'bigint',
    terms: 'json',
    content: 'text',
    body: 'text',
    owner: 'text',
  },
  earlier_versions: { id: 'text', type: 'text', version: 'bigint', updated: 'bigint', body: 'text' },
  lookups: { key: 'text', id: 'text' },
  unique_keys: { key: 'text', id: 'text', detail: 'text' },
  patient_sources: { patient_id: 'text', source_id: 'text', withdrawn: 'bigint', facts: 'text' },
  merge_members: { source_id: 'text', type: 'text', id: 'text' },
  channels: {
    id: 'text',
    endpoint: 'text',
    headers: 'text',
    subscriber: 'text',
    watches: 'text',
    triggers: 'text',
    greeted: 'bigint',
    audited: 'bigint',
    delivered: 'bigint',
    failures: 'bigint',
    last_success: 'bigint',
    due: 'bigint',
    lease: 'text',
    leased_until: 'bigint',
  },
  outbox_items: { channel_id: 'text', place: 'bigint', focus_id: 'text', version: 'bigint', created: 'bigint' },
  subscription_events: {
    subscription_id: 'text',
    number: 'bigint',
    focus_id: 'text',
    version: 'bigint',
    created: 'bigint',
  },
  consent_rules: {
    consent_id: 'text',
    document_id: 'text',
    number: 'bigint',
    actor: 'text',
    outer_actor: 'text',
    purpose: 'text',
    starts: 'bigint',
    ends: 'bigint',
    weight: 'bigint',
  },
};
