import type { Bundle, BundleEntry, BundleEntryRequest, FhirResource, List } from 'fhir/r4';
import { newId } from '../../../fhir/ids.ts';
import { outcomeError } from '../../../fhir/outcome.ts';
import { MHD_LIST_TYPES } from '../../../fhir/systems.ts';
import type { IssueCollector } from '../issues.ts';
import { checkMetadata } from './metadata.ts';

/** The only kinds of entry that ITI-65 allows, with the HTTP methods that each may use. */
const METHODS = {
  SubmissionSet: ['POST'],
  Folder: ['POST', 'PUT'],
  DocumentReference: ['POST'],
  Parameters: ['PATCH'],
  Binary: ['POST', 'PUT'],
  Bundle: ['POST'],
  Patient: ['GET', 'POST', 'PUT'],
};

export type EntryKind = keyof typeof METHODS;

export const MAX_ENTRIES = 100;

export interface Entry<Resource = FhirResource | undefined> {
  kind: EntryKind;
  /** The provisional id of the entry's resource. */
  id: string;
  fullUrl?: string;
  resource: Resource;
  request: BundleEntryRequest;
  /** The entry's own path; its resource's is `${path}.resource`. */
  path: string;
}

function isFolder({ code }: List): boolean {
  return (
    Array.isArray(code?.coding) &&
    code.coding.some((coding) => coding?.system === MHD_LIST_TYPES && coding.code === 'folder')
  );
}

function kindOf(resource: FhirResource | undefined, { method, url }: BundleEntryRequest): EntryKind | undefined {
  if (resource === undefined) return method === 'GET' && /(^|\/)Patient[/?]/.test(url) ? 'Patient' : undefined;
  const type = resource?.resourceType;
  if (type === 'List') return isFolder(resource) ? 'Folder' : 'SubmissionSet';
  return (['DocumentReference', 'Parameters', 'Binary', 'Bundle', 'Patient'] as const).find((kind) => kind === type);
}

function checkRequest({ kind, fullUrl, resource, request, path }: Entry, issues: IssueCollector): void {
  const { method, url } = request;
  if (!METHODS[kind].includes(method)) {
    const hint = kind === 'DocumentReference' ? ' To replace a document, give the new one a relatesTo.' : '';
    issues.metadata(
      `A ${kind} entry takes ${METHODS[kind].join(' or ')}, not ${method}.${hint}`,
      `${path}.request.method`,
    );
  } else if (method === 'POST' && url.replace(/\/$/, '').split('/').at(-1) !== resource?.resourceType) {
    const text = `The request's url should be ${resource?.resourceType}`;
    if (url === fullUrl) issues.warn(`${path}.resource`, `${text}, not the entry's fullUrl.`);
    else issues.metadata(`${text}.`, `${path}.request.url`);
  }
}

function withoutResource(entry: BundleEntry): BundleEntry {
  if (typeof entry !== 'object' || entry === null || !('resource' in entry)) return entry;
  const { resource: _checkedLater, ...rest } = entry;
  return rest;
}

/** Validates the transaction Bundle without its resources, and classifies each entry. */
export function readEntries(bundle: Bundle, issues: IssueCollector): Entry[] {
  const given = Array.isArray(bundle.entry) ? bundle.entry : [];
  if (bundle.type !== 'transaction') {
    const hint = bundle.type === 'document' ? ' To publish a document by itself, POST it to Bundle.' : '';
    issues.metadata(`The Bundle's type must be "transaction".${hint}`, 'Bundle.type');
  } else if (given.length === 0) issues.metadata('The transaction has no entries.', 'Bundle.entry');
  else if (given.length > MAX_ENTRIES)
    throw outcomeError(413, 'too-costly', `A transaction may have ${MAX_ENTRIES} entries at most.`, 'Bundle.entry');
  if (bundle.type !== 'transaction' || given.length === 0) issues.throwIfErrors();

  // Each resource is validated later against its own profile. That gives clearer errors than a failed slice of the
  // Bundle's profile would.
  const envelope = { ...bundle, entry: given.map(withoutResource) };
  if (!checkMetadata(envelope, undefined, 'Bundle', issues, { ignoresProfile: true })) issues.throwIfErrors();

  return given.flatMap(({ fullUrl, resource: anyResource, request }, index) => {
    const path = `Bundle.entry[${index}]`;
    const resource = anyResource as FhirResource | undefined;
    if (request?.method === undefined || request.url === undefined) {
      issues.metadata("An entry's request needs a method and a url.", `${path}.request`);
      return [];
    }
    const kind = kindOf(resource, request);
    if (!kind) {
      const text =
        'An entry must hold a List, DocumentReference, Binary, document Bundle, Patient or PATCH Parameters. Contain any other resource in the one that refers to it.';
      issues.metadata(text, path);
      return [];
    }
    const entry = { kind, id: newId(), fullUrl, resource, request, path };
    checkRequest(entry, issues);
    return entry;
  });
}
