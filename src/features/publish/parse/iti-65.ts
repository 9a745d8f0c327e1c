import type { Bundle, List, Patient } from 'fhir/r4';
import { EntryIndex } from '../../../fhir/entry-index.ts';
import type { Issue } from '../../../fhir/outcome.ts';
import type { Format } from '../../../fhir/parse.ts';
import { forEachReference } from '../../../fhir/references.ts';
import type { Settings } from '../../../settings/settings.ts';
import { IssueCollector } from '../issues.ts';
import type { FolderEntry, PatchEntry, PatientEntry, Submission } from '../submission.ts';
import { type Entry, type EntryKind, readEntries } from './bundle-entries.ts';
import { entryConditions } from './conditions.ts';
import { pairDocuments } from './entry-documents.ts';
import { checkEntry, declaredLevel } from './entry-profiles.ts';
import { metadataErrors } from './metadata.ts';
import { conditionalTargets, urlTargets } from './request-targets.ts';

/** The resource type in the provisional reference to each kind of entry. */
const STORED_AS: Record<EntryKind, string> = {
  SubmissionSet: 'List',
  Folder: 'List',
  DocumentReference: 'DocumentReference',
  Parameters: 'Parameters',
  Binary: 'Binary',
  Bundle: 'Binary',
  Patient: 'Patient',
};

function provisional({ kind, id }: Entry): string {
  return `${STORED_AS[kind]}/${id}`;
}

function metadataEntries(entries: Entry[]): Entry[] {
  return entries.filter(({ kind }) => STORED_AS[kind] !== 'Binary');
}

/** Points references between entries at provisional ids. The documents themselves are left as they are. */
function linkEntries(entries: Entry[]): void {
  for (const entry of metadataEntries(entries)) {
    const others = new EntryIndex(entries.filter((other) => other !== entry));
    forEachReference(entry.resource, (target) => {
      const named = others.resolve(target.reference, entry.fullUrl);
      if (named) target.reference = provisional(named);
    });
  }
}

/**
 * The metadata as text that is the same when a request is sent again. It leaves out what a client may generate anew for
 * each attempt: ids, URNs and the SubmissionSet's date. Its digest is stored, so the format must not change.
 */
function canonicalMetadataOf(entries: Entry[]): string {
  const indexes = new Map(entries.map((entry, index) => [provisional(entry), index]));
  const canonical = entries.map(({ kind, resource, request }) => {
    if (STORED_AS[kind] === 'Binary') return kind;
    const volatile = {
      id: undefined,
      meta: resource?.meta?.security,
      ...(kind === 'SubmissionSet' && { date: undefined }),
    };
    return [request.method === 'POST' ? request.ifNoneExist : request.url, { ...resource, ...volatile }];
  });
  return JSON.stringify(canonical, (key, value) => {
    if (key === 'url' && typeof value === 'string' && value.startsWith('urn:')) return undefined;
    return key === 'reference' ? (indexes.get(value) ?? value) : value;
  });
}

function folderEntry(
  { resource, id, request, path }: Entry<List>,
  baseUrl: string,
  issues: IssueCollector,
): FolderEntry {
  const entry = { resource, id, path: `${path}.resource` };
  if (request.method !== 'PUT') return entry;
  const [target] = urlTargets('List', request.url, resource.identifier ?? [], `${path}.request.url`, issues, baseUrl);
  return { ...entry, update: target && { target } };
}

function patchEntries({ id, request, path }: Entry, baseUrl: string, issues: IssueCollector): PatchEntry[] {
  const [target] = urlTargets('DocumentReference', request.url, [], `${path}.request.url`, issues, baseUrl);
  return target ? [{ resource: undefined, id, path: `${path}.resource`, target, ifMatch: request.ifMatch }] : [];
}

function patientEntry(
  { resource, id, request, path }: Entry<Patient | undefined>,
  baseUrl: string,
  issues: IssueCollector,
): PatientEntry {
  const own = resource?.identifier ?? [];
  const method = request.method as PatientEntry['method'];
  const entry = { resource, id, path: `${path}.resource`, method };
  if (method !== 'POST')
    return { ...entry, named: urlTargets('Patient', request.url, own, `${path}.request.url`, issues, baseUrl) };
  const { ifNoneExist } = request;
  return {
    ...entry,
    named: ifNoneExist ? conditionalTargets('Patient', ifNoneExist, own, `${path}.request.ifNoneExist`, issues) : [],
  };
}

/** ITI-65, and the AU PS guide's shorter transaction. */
export function fromProvideBundle(
  bundle: Bundle,
  format: Format,
  formatIssues: Issue[],
  settings: Settings,
): Submission {
  const baseUrl = settings.BASE_URL;
  const issues = new IssueCollector();
  issues.add(400, ...metadataErrors(formatIssues));
  const entries = readEntries(bundle, issues);
  const level = declaredLevel(bundle, entries, issues);
  const ofKind = <Resource>(wanted: EntryKind): Entry<Resource>[] =>
    entries.filter(({ kind }) => kind === wanted) as Entry<Resource>[];

  const [set, secondSet] = ofKind<List>('SubmissionSet');
  const [patient, secondPatient] = ofKind<Patient | undefined>('Patient');
  if (!set && level !== 'short')
    issues.metadata('The transaction has no SubmissionSet: a List coded submissionset.', 'Bundle.entry');
  if (secondSet) issues.metadata('A transaction has one SubmissionSet, and this is a second.', secondSet.path);
  if (secondPatient)
    issues.metadata('A transaction has one Patient at most, and this is a second.', secondPatient.path);
  if (level === 'short' && ofKind('DocumentReference').length === 0) {
    issues.metadata('The transaction has no DocumentReference.', 'Bundle.entry', 'XDSMissingDocumentMetadata');
  }
  if (entries.map((entry) => checkEntry(entry, level, issues, settings)).includes(false)) issues.throwIfErrors();

  const documents = pairDocuments(entries, {
    format,
    baseUrl,
    derives: level === 'short' ? 'fhir' : 'summary',
    issues,
    limits: settings,
  });
  linkEntries(entries);
  return {
    documents,
    submissionSet: set && { resource: set.resource, id: set.id, path: `${set.path}.resource` },
    folders: ofKind<List>('Folder').map((entry) => folderEntry(entry, baseUrl, issues)),
    patches: ofKind<undefined>('Parameters').flatMap((entry) => patchEntries(entry, baseUrl, issues)),
    patient: patient && patientEntry(patient, baseUrl, issues),
    conditions: entryConditions(entries, issues),
    responseEntries: entries.map(provisional),
    canonicalMetadata: canonicalMetadataOf(entries),
    issues,
  };
}
