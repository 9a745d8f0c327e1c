import type { Reference } from 'fhir/r4';
import type { Grant } from '../../auth/grant.ts';

/** An IHE transaction, or else the kind of RESTful event that BALP describes. */
export type AuditKind =
  | 'ITI-65'
  | 'ITI-66'
  | 'ITI-67'
  | 'ITI-68'
  | 'ITI-78'
  | 'ITI-83'
  | 'ITI-93'
  | 'ITI-104-create'
  | 'ITI-104-update'
  | 'ITI-105'
  | 'ITI-106'
  | 'ITI-110-create'
  | 'ITI-110-update'
  | 'ITI-112'
  | 'ITI-113'
  | 'ITI-113-read'
  | 'ITI-114'
  | 'ITI-114-read'
  | 'ITI-119'
  | 'create'
  | 'read'
  | 'update'
  | 'delete'
  | 'search'
  | 'disclosure';

/** Who did something without a token: an operator at the command line, the holder of a link, an unknown caller. */
export interface AnonymousActor {
  description: string;
}

/** What one AuditEvent says. An event is about one patient at most, so a request gets one for each patient involved. */
export interface AuditFacts {
  id: string;
  kind: AuditKind;
  /** Milliseconds since the epoch. */
  recorded: number;
  /** The HTTP status of the response. */
  status: number;
  /** Why the request was refused, as issue and XDS codes: never text from the request. */
  reason?: string;
  actor: Grant | AnonymousActor;
  /** Why the caller says that they need emergency access. */
  emergencyReason?: string;
  /** The caller's network address, when the host knows it. For a notification, the origin that it was sent to. */
  address?: string;
  requestId?: string;
  /** For a search: the path under the FHIR base with its parameters, such as `DocumentReference?patient=1`. */
  query?: string;
  /** The id of the share link that was made, used or revoked. */
  shareLink?: string;
  /** What the event is about, when that is not stored: a notification, or a topic. */
  data?: Reference;
  patientId?: string;
  /** The identifier by which a PIXm request named the patient. */
  patientIdentifier?: { system: string; value: string };
  /** The id and the event of the MessageHeader of a message that was received. */
  message?: { id: string; event: string };
  /** Relative references to what was written, read or returned, such as `List/1` and `DocumentReference/2`. */
  resources: readonly string[];
  /** For a read or a search: relative references to the patient's Consents that had a rule for the caller. */
  consents?: readonly string[];
}
