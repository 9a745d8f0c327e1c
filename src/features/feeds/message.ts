import type { Patient } from 'fhir/r4';
import type { Issue } from '../../fhir/outcome.ts';

/** A Patient that a feed creates, updates or merges. */
export interface FeedEntry {
  patient: Patient;
  /** Where the Patient is in the message. */
  path: string;
  /** Whether the entry is a create, whose id may be a placeholder that the sender uses for anybody. */
  isCreate: boolean;
  fullUrl?: string;
  /** The sender's id for the Patient. */
  id?: string;
  /** The base URL of the sender's server, against which its references are relative. */
  baseUrl: string;
}

export interface FeedMessage {
  /** The MessageHeader's id. */
  id: string;
  entries: FeedEntry[];
  warnings: Issue[];
}
