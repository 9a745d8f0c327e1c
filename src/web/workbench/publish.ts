import type { Bundle, DocumentReference, OperationOutcome } from 'fhir/r4';
import { encodeBase64 } from '../../fhir/base64.ts';
import { FHIR_MEDIA_TYPE } from '../../fhir/media-types.ts';
import type { Format } from '../../fhir/parse.ts';
import { fullIdentifiers, namesOnePerson } from '../../fhir/patient-identifiers.ts';
import { compositionOf, subjectOf } from '../../reading/sections.ts';
import { escapeValue } from '../../storage/search/escapes.ts';
import { call, read, search, unless } from '../api/requests.ts';

export interface Publication {
  id: string;
  isRepeat: boolean;
  warnings: string[];
  /** False when the token that published it cannot read it back. */
  isReadable: boolean;
}

async function publicationOf(response: Response): Promise<Publication> {
  const { issue }: OperationOutcome = await response.json();
  const id =
    /(?:Bundle|DocumentReference)\/([^/]+)(?:\/_history\/\w+)?$/.exec(response.headers.get('Location') ?? '')?.[1] ??
    '';
  return {
    id,
    isRepeat: response.headers.has('Idempotent-Replayed'),
    warnings: issue.filter(({ severity }) => severity === 'warning').map(({ details }) => details?.text ?? ''),
    isReadable: (await unless([403, 404], read(`DocumentReference/${id}`))) !== undefined,
  };
}

const REPLY = { Accept: FHIR_MEDIA_TYPE.json, Prefer: 'return=OperationOutcome' };

export async function publish(bytes: Uint8Array<ArrayBuffer>, format: Format): Promise<Publication> {
  return publicationOf(await call('Bundle', 'POST', bytes, { ...REPLY, 'Content-Type': FHIR_MEDIA_TYPE[format] }));
}

/** Publishes by ITI-105, which can name the document to supersede without changing the new one's bytes. */
export async function replace(old: DocumentReference, bytes: Uint8Array, format: Format): Promise<Publication> {
  const request: DocumentReference = {
    resourceType: 'DocumentReference',
    status: 'current',
    subject: { reference: old.subject?.reference },
    relatesTo: [{ code: 'replaces', target: { reference: `DocumentReference/${old.id}` } }],
    content: [{ attachment: { contentType: FHIR_MEDIA_TYPE[format], data: encodeBase64(bytes) } }],
  };
  const headers = { ...REPLY, 'Content-Type': FHIR_MEDIA_TYPE.json };
  return publicationOf(await call('DocumentReference', 'POST', JSON.stringify(request), headers));
}

/** The current documents of the patient that a document is about. */
export async function publishedFor(document: Bundle): Promise<DocumentReference[]> {
  const identifiers = fullIdentifiers(subjectOf(compositionOf(document))?.resource.identifier).filter(namesOnePerson);
  if (identifiers.length === 0) throw new Error('This document has no identifier that names one patient.');
  const tokens = identifiers.map(({ system, value }) => `${escapeValue(system)}|${escapeValue(value)}`);
  return search('DocumentReference', { 'patient.identifier': tokens.join(','), status: 'current' });
}
