import type { Identifier } from 'fhir/r4';
import type { TimeRange } from '../../fhir/dates.ts';
import { BASE_MARK } from '../../fhir/references.ts';

export type StoredType =
  | 'DocumentReference'
  | 'List'
  | 'Patient'
  | 'Practitioner'
  | 'PractitionerRole'
  | 'Organization'
  | 'Location'
  | 'Task'
  | 'Consent'
  | 'Subscription'
  | 'AuditEvent';

/** The type of the row that stays when a hidden document is erased. It has the document's id, patient, owner and labels. */
export const ERASED_DOCUMENT = 'ErasedDocument';

/** A resource's search values by parameter. */
export type SearchValues = Record<string, string[] | TimeRange>;

/** Describes the document that a DocumentReference points to. Its bytes are in the blob store under the same id. */
export interface Content {
  /** The route that serves them: `Bundle` for a FHIR document. */
  kind: 'Bundle' | 'Binary';
  mediaType: string;
  size: number;
  /** Base64. FHIR's own hash is SHA-1, which is too weak to tell two documents apart. */
  sha256: string;
  bundle?: {
    format: 'json' | 'xml';
    identifier?: Identifier;
    timestamp?: string;
    /** `Composition.date` */
    authored?: string;
    /** The summary profile that the document passed, when it is a summary. */
    summaryProfile?: string;
  };
}

/** The current version of a resource. */
export interface StoredResource {
  type: StoredType;
  id: string;
  version: number;
  /** The patient whom it is about. A Patient has its own id here until it is merged, and then its survivor's. */
  patientId: string | null;
  /** The record that it is about, ignoring merges. It never changes. */
  homeId: string | null;
  /** The client and user whose token published it. */
  producer: string | null;
  /** Who may change it under the network policy: one of `owners`. */
  owner: string | null;
  created: number;
  updated: number;
  /** FHIR JSON, with `{base}` in place of the base URL. */
  body: string;
  searchValues: SearchValues;
  content: Content | null;
}

export interface NewResource extends StoredResource {
  /** Its keys in the `lookup` table, from which a search can start. */
  lookups: string[];
}

export interface Revision {
  before: NewResource;
  after: NewResource;
}

/** A key that only one resource may own, such as a document's uniqueId. Adding one that is taken fails the commit. */
export interface UniqueKey {
  key: string;
  id: string;
  detail: string | null;
  /** For a patient's key, the record that it belongs to. `id` is then that record's survivor. */
  home_id?: string | null;
}

/** Quotes inside JSON strings are escaped, so this can match only a whole key and the start of its value. */
const MARKED = /"(reference|url|address)":"\{base\}/g;

/** A stored resource as JSON for a response, with the base URL filled in. */
export function presented({ body }: StoredResource, baseUrl: string): string {
  return body.includes(BASE_MARK) ? body.replace(MARKED, (_, key) => `"${key}":"${baseUrl}`) : body;
}

/** False for a stored body that has been damaged. */
export function isJson(body: string): boolean {
  try {
    JSON.parse(body);
    return true;
  } catch {
    return false;
  }
}
