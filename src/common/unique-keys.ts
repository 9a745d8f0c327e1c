/** Builds each kind of `UniqueKey`. The keys are stored, so their spelling must never change. */
export const uniqueKeys = {
  /** A document's uniqueId. */
  document: (system: string, value: string): string => JSON.stringify(['document', system, value]),
  /** A SubmissionSet's or a Folder's uniqueId. */
  list: (system: string, value: string): string => JSON.stringify(['list', system, value]),
  /** An identifier that belongs to one person only, such as an IHI. */
  patientIdentifier: (system: string, value: string): string => JSON.stringify(['patient', system, value]),
  /** A reference that means one patient to everybody: the gateway's own, or a URL on one of `PATIENT_SERVERS`. */
  patientReference: (reference: string): string => JSON.stringify(['reference', reference]),
  /** A producer's own reference to a patient. Another owner may use the same one for somebody else. */
  ownReference: (reference: string, owner: string): string => JSON.stringify(['reference', reference, owner]),
  /** A producer's own reference that is a full URL. Anybody may search by it, but it files nothing. */
  patientUrl: (url: string): string => JSON.stringify(['url', url]),
  /** How the key of a record that waits for another's identifier begins. The time of its statement and its id follow. */
  waiting: (key: string): string => `["waiting",${key},`,
  /** The conflict that an open review is about. */
  review: (...conflict: string[]): string => JSON.stringify(['review', ...conflict]),
  /** The digest of an entry in a patient identity feed that has been applied. */
  feedEntry: (digest: string): string => JSON.stringify(['feed', digest]),
  /** The digest of a conditional create's criteria. */
  conditionalCreate: (type: string, digest: string): string => JSON.stringify(['conditional', type, digest]),
};

/**
 * The `detail` of a patient's key that is not on the Patient resource. A `hidden` one is a
 * producer's reference, or comes from restricted documents only. A `lapsed` one belongs to a patient whose every document is retracted: it still finds those
 * documents, but anybody else may take it.
 */
export type KeyState = 'hidden' | 'lapsed';

/** PostgreSQL takes about 2,700 bytes in an index entry, and a UTF-16 unit can take three. */
export const MAX_UNIQUE_KEY_LENGTH = 800;
