import { sha1 } from '@noble/hashes/legacy';
import { sha256 } from '@noble/hashes/sha2';
import { bytesToHex } from '@noble/hashes/utils';
import type { Bundle, BundleEntry, DocumentReference, FhirResource, List, Patient, Reference } from 'fhir/r4';
import { markAs } from '../features/publish/unique-ids.ts';
import { encodeBase64 } from '../fhir/base64.ts';
import { uuidAsOid } from '../fhir/ids.ts';
import { MHD_LIST_TYPES, mhdExtension, mhdProfile, URI_SYSTEM } from '../fhir/systems.ts';
import { tokenOf } from './search.ts';

export interface Provision {
  bytes: Uint8Array;
  contentType: string;
  metadata: Partial<DocumentReference>;
  subject: Reference;
  /** A patient for the server to register, unless it has one with the subject's identifier. */
  newPatient?: Patient;
  /** The DocumentReference to supersede, as `DocumentReference/id`. */
  replaces?: string;
  /** The SubmissionSet's uniqueId. */
  submissionId: string;
  sourceId: string;
}

/** Where the DocumentReference is in the request, and so in the response. */
export const DOCUMENT_ENTRY = 1;

/** An OID derived from its inputs, so that a retry has the same uniqueId and the server can recognise it. */
export function derivedOid(...ingredients: (string | Uint8Array)[]): string {
  const digest = bytesToHex(ingredients.reduce((hash, each) => hash.update(each), sha256.create()).digest());
  // A version 8 UUID (RFC 9562), which is what the 2.25 arc takes.
  return uuidAsOid(`${digest.slice(0, 12)}8${digest.slice(12, 15)}8${digest.slice(15, 30)}`);
}

/** An ITI-65 request for one document with Minimal metadata, which every Document Recipient must take. */
export function provideBundle(provision: Provision): Bundle {
  const { bytes, contentType, newPatient, replaces } = provision;
  const patient = newPatient && patientEntry(newPatient, provision.subject);
  const subject = { ...provision.subject, ...(patient && { reference: patient.fullUrl }) };
  const binary = created({ resourceType: 'Binary', contentType, data: encodeBase64(bytes) });
  const document = created(documentReference(provision, subject, binary.fullUrl));
  const entry = [created(submissionSet(provision, subject, document.fullUrl)), document, binary];
  if (patient) entry.push(patient);
  if (replaces) entry.push(supersedeEntry(replaces));
  return {
    resourceType: 'Bundle',
    meta: { profile: [mhdProfile('Minimal.ProvideBundle')] },
    type: 'transaction',
    entry,
  };
}

function created(resource: FhirResource): BundleEntry {
  return {
    fullUrl: `urn:uuid:${crypto.randomUUID()}`,
    resource,
    request: { method: 'POST', url: resource.resourceType },
  };
}

function documentReference(provision: Provision, subject: Reference, url?: string): DocumentReference {
  const { bytes, contentType, metadata, replaces } = provision;
  const [content] = metadata.content ?? [];
  const hash = encodeBase64(sha1(bytes));
  // Up to 4.2.3, MHD knew a uniqueId by its `use`.
  const masterIdentifier = structuredClone({ use: 'usual' as const, ...metadata.masterIdentifier });
  markAs('uniqueId', masterIdentifier);
  return {
    resourceType: 'DocumentReference',
    ...metadata,
    masterIdentifier,
    status: 'current',
    subject,
    // The document's own relations may name documents that this server never had.
    relatesTo: replaces ? [{ code: 'replaces', target: { reference: replaces } }] : undefined,
    content: [{ ...content, attachment: { ...content?.attachment, contentType, url, size: bytes.length, hash } }],
  };
}

function submissionSet({ submissionId, sourceId }: Provision, subject: Reference, document?: string): List {
  const uniqueId = { use: 'usual' as const, system: URI_SYSTEM, value: submissionId };
  markAs('uniqueId', uniqueId);
  return {
    resourceType: 'List',
    extension: [{ url: mhdExtension('sourceId'), valueIdentifier: { system: URI_SYSTEM, value: sourceId } }],
    identifier: [uniqueId],
    status: 'current',
    mode: 'working',
    code: { coding: [{ system: MHD_LIST_TYPES, code: 'submissionset' }] },
    subject,
    date: new Date().toISOString(),
    entry: [{ item: { reference: document } }],
  };
}

function patientEntry(patient: Patient, { identifier }: Reference): BundleEntry {
  const ifNoneExist = identifier && new URLSearchParams({ identifier: tokenOf(identifier) }).toString();
  return { ...created({ ...patient, id: undefined }), request: { method: 'POST', url: 'Patient', ifNoneExist } };
}

function supersedeEntry(url: string): BundleEntry {
  const part = [
    { name: 'type', valueCode: 'replace' },
    { name: 'path', valueString: 'DocumentReference.status' },
    { name: 'value', valueCode: 'superseded' },
  ];
  const patch = created({ resourceType: 'Parameters', parameter: [{ name: 'operation', part }] });
  return { ...patch, request: { method: 'PATCH', url } };
}
