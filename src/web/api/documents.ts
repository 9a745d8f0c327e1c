import type { Bundle, DocumentReference } from 'fhir/r4';
import { parseJson } from '../../fhir/json.ts';
import { FHIR_MEDIA_TYPE } from '../../fhir/media-types.ts';
import { saveFile } from '../ui/save-file.ts';
import { call, pageOf, postForm, read, search, send, unless } from './requests.ts';

const NOT_FOUND =
  'This document cannot be shown to you. It may be labelled restricted, which needs a scope of its own even for the ' +
  "clinic that published it, or the patient's consent may withhold it, or it may not exist. The gateway does not say which.";

export interface PatientDocuments {
  documents: DocumentReference[];
  /** The summary that `$summary` gives. The gateway chooses it, so that the console cannot disagree. */
  latest?: DocumentReference;
}

export async function documentsOf(patient: string): Promise<PatientDocuments> {
  const [documents, answer] = await Promise.all([
    search<DocumentReference>('DocumentReference', { patient, status: 'current,superseded,entered-in-error' }),
    postForm<Bundle>('DocumentReference/$docref', { patient }),
  ]);
  return { documents, latest: pageOf<DocumentReference>(answer).matches[0] };
}

/** A document as the gateway served it. */
export interface Served {
  bundle: Bundle;
  /** A steward has yet to settle who its patient is. */
  hasOpenReview: boolean;
}

const tellsOfReview = ({ headers }: Response): boolean => headers.get('Identity-Review') === 'open';

async function served(path: string, method = 'GET', body?: URLSearchParams): Promise<Served> {
  const response = await call(path, method, body, { Accept: FHIR_MEDIA_TYPE.json });
  const bundle = parseJson(await response.text()) as Bundle;
  return { bundle, hasOpenReview: tellsOfReview(response) };
}

export function combinedSummaryOf(patient: string): Promise<Served | undefined> {
  return unless([404], served(`Patient/${patient}/$summary`, 'POST', new URLSearchParams({ combine: 'true' })));
}

export interface Retrieved extends Served {
  metadata: DocumentReference;
}

async function orNotFound<Value>(request: Promise<Value>): Promise<Value> {
  const found = await unless([404], request);
  if (!found) throw new Error(NOT_FOUND);
  return found;
}

export function metadataOf(id: string): Promise<DocumentReference> {
  return orNotFound(read<DocumentReference>(`DocumentReference/${id}`));
}

/** A FHIR document. Its metadata is read too, unless it is given. */
export async function retrieve(id: string, known?: DocumentReference): Promise<Retrieved> {
  const [document, metadata] = await Promise.all([orNotFound(served(`Bundle/${id}`)), known ?? metadataOf(id)]);
  return { ...document, metadata };
}

export async function fileOf({
  content,
}: DocumentReference): Promise<{ bytes: Uint8Array<ArrayBuffer>; hasOpenReview: boolean }> {
  const response = await call(content[0]?.attachment.url ?? '');
  return { bytes: new Uint8Array(await response.arrayBuffer()), hasOpenReview: tellsOfReview(response) };
}

export async function download(document: DocumentReference): Promise<void> {
  const { contentType = '' } = document.content[0]?.attachment ?? {};
  const extension =
    /json|xml|pdf|\bzip/.exec(contentType)?.[0] ?? (contentType.startsWith('text/plain') ? 'txt' : 'bin');
  saveFile(`${document.id}.${extension}`, (await fileOf(document)).bytes);
}

export async function retract({ id }: DocumentReference): Promise<void> {
  const patch = [{ op: 'replace', path: '/status', value: 'entered-in-error' }];
  await send('PATCH', `DocumentReference/${id}`, patch, { 'Content-Type': 'application/json-patch+json' });
}
