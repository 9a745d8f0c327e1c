import type { DocumentReference, DocumentReferenceRelatesTo, List, Patient, Reference } from 'fhir/r4';
import type { Content } from '../../storage/store/records.ts';
import type { Identity } from '../patients/identity.ts';
import type { IssueCollector } from './issues.ts';

/**
 * A resource in a submission. Entries refer to each other as `{type}/{id}` from the start. The id is provisional until
 * the register stage, which may find that the resource is already stored under another id.
 */
export interface SubmissionEntry<Resource> {
  resource: Resource;
  id: string;
  /** Its FHIRPath in the request, for `OperationOutcome.issue.expression`. */
  path: string;
}

export interface DocumentEntry extends SubmissionEntry<DocumentReference> {
  /** Absent for a document that is hosted elsewhere. */
  bytes?: Uint8Array<ArrayBuffer>;
  /** Set when the document arrived as a Bundle resource, so the gateway serialised these bytes itself. */
  isInline?: boolean;
  /**
   * The kinds of document from which missing metadata is filled in: patient summaries and CDA, any FHIR document, or any
   * FHIR or CDA document. The last has no metadata of its own.
   */
  derives: 'summary' | 'fhir' | 'fhir-or-cda';
}

export interface FolderEntry extends SubmissionEntry<List> {
  /** The stored Folder that a PUT adds to. */
  update?: { target: Reference; ifMatch?: string };
}

export interface PatientEntry extends SubmissionEntry<Patient | undefined> {
  /** The patient that the entry's `request.url` or `request.ifNoneExist` identifies. */
  named: Reference[];
  method: 'GET' | 'POST' | 'PUT';
}

/** MHD's PATCH entry, which marks the target of a replacement as superseded. */
export interface PatchEntry extends SubmissionEntry<undefined> {
  target: Reference;
  ifMatch?: string;
}

/** What must hold for an entry to take effect: from `Bundle.entry.request`, or from the If-None-Exist header. */
export interface EntryCondition {
  /** The entry's provisional id. */
  id: string;
  type: 'DocumentReference' | 'Bundle' | 'List' | 'Patient';
  path: string;
  ifNoneExist?: string;
  ifMatch?: string;
  ifNoneMatch?: string;
}

/** The result of the parse stage, which is the same for every publishing endpoint. */
export interface Submission {
  documents: DocumentEntry[];
  /** Absent when the gateway is to derive one. */
  submissionSet?: SubmissionEntry<List>;
  folders: FolderEntry[];
  patches: PatchEntry[];
  patient?: PatientEntry;
  conditions?: EntryCondition[];
  /** Whether a subject was a conditional reference, which has been replaced by its match's full URL. */
  hasConditionalSubject?: boolean;
  /** The provisional reference for each entry of the response, in order. A document's bytes are `Binary/{id}`. */
  responseEntries: string[];
  /** The request's metadata in a form that is the same when it is sent again. */
  canonicalMetadata?: string;
  issues: IssueCollector;
}

/** A document after the content stage. */
export interface ValidatedDocument extends DocumentEntry {
  /** What is recorded about its bytes. Null for a document that is hosted elsewhere. */
  content: Content | null;
  /** What the document itself says about who its patient is. */
  identities: Identity[];
  /** The patient in a CDA header whose metadata names a subject. It cannot find a patient, but can veto one. */
  descriptions: Identity[];
  /** Relations that the document states and its DocumentReference does not. One that cannot be applied is a warning. */
  impliedRelations: DocumentReferenceRelatesTo[];
  /** Whether the content passed validation. If it did not, the DocumentReference may be incomplete. */
  isValid: boolean;
}

/** The result of the content stage, and the input to the register stage. */
export interface ValidatedSubmission extends Submission {
  documents: ValidatedDocument[];
  /** A digest of `canonicalMetadata` and the documents' hashes. It is the same only when a request is sent again. */
  fingerprint?: string;
}

/** A submission of one document and nothing else. */
export function singleDocument(document: DocumentEntry, issues: IssueCollector): Submission {
  const responseEntries = [`DocumentReference/${document.id}`, `Binary/${document.id}`];
  return { documents: [document], folders: [], patches: [], responseEntries, issues };
}
