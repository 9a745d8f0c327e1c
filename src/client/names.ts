// The ways in which a caller can name a patient or a document.
import type { DocumentReference, Identifier } from 'fhir/r4';
import { isId } from '../fhir/ids.ts';
import { IHI_SYSTEM } from '../fhir/systems.ts';
import { ClientError } from './errors.ts';

export type PatientKey = { identifier: Identifier } | { reference: string };

/** A patient, by IHI, by another identifier, or as `Patient/id`. */
export type PatientName = { ihi: string } | PatientKey;

/** `DocumentReference/id`, its URL, the id alone, the resource, or what `publish` returned. */
export type DocumentName = string | DocumentReference | { reference?: string };

const DOCUMENT_REFERENCE = /(^|\/)DocumentReference\/[^/]+(\/_history\/[^/]+)?$/;

/** Gives one spelling, since a document's identifier can be derived from it. An empty value would match any patient. */
export function patientKey(patient: PatientName): PatientKey {
  if (!patient || typeof patient !== 'object') throw unnamedPatient();
  if ('reference' in patient && patient.reference)
    return { reference: isId(patient.reference) ? `Patient/${patient.reference}` : patient.reference };
  // An IHI is usually printed in groups of four.
  const ihi = 'ihi' in patient && { system: IHI_SYSTEM, value: patient.ihi?.replace(/[\s-]/g, '') };
  const { system, value } = ihi || ('identifier' in patient && patient.identifier) || {};
  if (system && value) return { identifier: { system, value } };
  throw unnamedPatient();
}

function unnamedPatient(): ClientError {
  return new ClientError('Name the patient by { ihi }, { reference }, or { identifier } with a system and a value.');
}

/** False for the URL of a document's content. */
export function namesDocumentReference(name: string): boolean {
  return isId(name) || DOCUMENT_REFERENCE.test(name);
}

/** The URL of a DocumentReference, which may be relative to the base. */
export function documentUrl(document: DocumentName): string {
  const name = typeof document === 'string' ? document : 'resourceType' in document ? document.id : document.reference;
  if (!name || !namesDocumentReference(name)) throw new ClientError('Name the document as DocumentReference/ID.');
  return isId(name) ? `DocumentReference/${name}` : name;
}

/** `DocumentReference/id`. A URL on another server is refused, because its id would mean another document here. */
export function ownReference(baseUrl: string, document: DocumentName): string {
  const url = documentUrl(document);
  const [type, id = ''] = (url.startsWith(`${baseUrl}/`) ? url.slice(baseUrl.length + 1) : url).split('/');
  if (type === 'DocumentReference' && isId(id)) return `${type}/${id}`;
  throw new ClientError(`"${url}" is not a DocumentReference on this server.`);
}
