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
    /** The survivor of the record `home_id`, which the resource belongs to for good. */
    patient_id: string | null;
    home_id: string | null;
    /** Set when a merge or an unmerge made this version, whose body is then behind its columns: see `moved.ts`. */
    moved_to: string | null;
    producer: string | null;
    owner: string | null;
    created: number;
    updated: number;
    /** `SearchValues`, as JSON. */
    terms: string;
    /** `Content`, as JSON, when the resource has bytes in the blob store. */
    content: string | null;
    body: string;
  };
  /** The versions that have been replaced. */
  earlier_versions: {
    id: string;
    type: StoredType;
    version: number;
    updated: number;
    body: string;
    moved_to: string | null;
  };
  /** Leads from a search value to the resources that have it. */
  lookups: { key: string; id: string };
  /** The unique keys, each with the id of the resource that owns it. A patient's also has the record that it belongs to. */
  unique_keys: { key: string; id: string; detail: string | null; home_id: string | null };
  /** What each owner said about each record, with the stewards' decisions and merges: see `patients/statements.ts`. */
  statements: {
    home_id: string;
    /** For a document, a SubmissionSet or a Consent, its id. */
    id: string;
    kind: 'document' | 'write' | 'consent' | 'decision' | 'merge';
    owner: string | null;
    /** `replaced` by its owner's write, `overwritten` by a PUT under the trusted policy, or `withdrawn` by a retraction. */
    state: 'standing' | 'replaced' | 'overwritten' | 'withdrawn';
    since: number;
    stated: number;
    facts: string;
  };
  /** The resource `id` may be about the record `home_id`, and not its own. `review_id` is set while they are two patients. */
  doubts: { id: string; home_id: string; patient_id: string; review_id: string | null };
  /** A Consent as it was before the token of the merged record `changed_by` changed it, with its rules as JSON. */
  consent_originals: {
    id: string;
    home_id: string;
    changed_by: string;
    version: number;
    owner: string | null;
    producer: string | null;
    created: number;
    body: string;
    rules: string;
  };
  /** These two hold what formats 2 and 3 kept in place of statements. They are empty once an upgrade or import has ended. */
  patient_sources: { patient_id: string; source_id: string; withdrawn: number; facts: string };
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
  /** The chain of seals on the audit trail, numbered from 1: see `seals/chain.ts`. */
  audit_seals: {
    number: number;
    /** An erasure's seal has the records that it rewrote, and repeats the period and the reach of the seal before. */
    kind: 'period' | 'erasure';
    starts: number;
    ends: number;
    made: number;
    /** The time and id in the trail up to which every record had been sealed. */
    reached: number;
    reached_id: string;
    /** How many of its records arrived after the seals had passed their time. */
    late: number;
    records: number;
    /** Of its entries. */
    digest: string;
    previous: string;
    key_id: string;
    signature: string;
  };
  /** What the AuditEvent `id` held when a seal took it in: see `seals/entries.ts`. */
  audit_entries: {
    id: string;
    seal: number;
    /** Null once an erasure has rewritten the record. */
    salt: string | null;
    digest: string;
    /** The record's patient, or empty for none, if that was not its home's survivor. */
    filed_under: string | null;
    /** In an erasure's seal, the digest of the record's entry before. */
    replaces: string | null;
  };
  /** The AuditEvents that have been committed since sealing began, and have no seal yet. */
  audit_arrivals: { created: number; id: string };
  /** Has one row, for `precondition()` to conflict with. */
  preconditions: { id: number };
  share_links: {
    id: string;
    secret_hash: string;
    /** What it opens: a document, or the combined summary of its home record. */
    target_type: 'DocumentReference' | 'Patient';
    target_id: string;
    /** The records that must stay merged for it to open, as a JSON array. */
    merged_ids: string | null;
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
    home_id: 'text',
    moved_to: 'text',
  },
  earlier_versions: { id: 'text', type: 'text', version: 'bigint', updated: 'bigint', body: 'text', moved_to: 'text' },
  lookups: { key: 'text', id: 'text' },
  unique_keys: { key: 'text', id: 'text', detail: 'text', home_id: 'text' },
  statements: {
    home_id: 'text',
    id: 'text',
    kind: 'text',
    owner: 'text',
    state: 'text',
    since: 'bigint',
    stated: 'bigint',
    facts: 'text',
  },
  doubts: { id: 'text', home_id: 'text', patient_id: 'text', review_id: 'text' },
  consent_originals: {
    id: 'text',
    home_id: 'text',
    changed_by: 'text',
    version: 'bigint',
    owner: 'text',
    producer: 'text',
    created: 'bigint',
    body: 'text',
    rules: 'text',
  },
  audit_seals: {
    number: 'bigint',
    kind: 'text',
    starts: 'bigint',
    ends: 'bigint',
    made: 'bigint',
    reached: 'bigint',
    reached_id: 'text',
    late: 'bigint',
    records: 'bigint',
    digest: 'text',
    previous: 'text',
    key_id: 'text',
    signature: 'text',
  },
  audit_entries: { id: 'text', seal: 'bigint', salt: 'text', digest: 'text', filed_under: 'text', replaces: 'text' },
  audit_arrivals: { created: 'bigint', id: 'text' },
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
