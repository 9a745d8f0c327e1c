import type { Bundle, CodeableConcept, DocumentReference, Identifier, Patient } from 'fhir/r4';
import { otherFormHint } from '../cda/read.ts';
import { type Issue, isError } from '../fhir/outcome.ts';
import { URI_SYSTEM } from '../fhir/systems.ts';
import type { Connection } from './connection.ts';
import { bytesOf, type Content, describeFile, type FileOptions } from './describe-file.ts';
import { earlierCopy, type Sought, unlinkedCopy, unlinkedWarnings } from './earlier-copy.ts';
import { ClientError, issuesOf, OptionNeededError } from './errors.ts';
import { type PatientKey, type PatientName, patientKey } from './names.ts';
import { DOCUMENT_ENTRY, derivedOid, type Provision, provideBundle } from './provide-bundle.ts';
import { hashContradicts } from './retrieve.ts';
import { isSameIdentifier, tokenOf } from './search.ts';
import { patientFor, subjectFor } from './subject.ts';

export interface PublishOptions extends FileOptions {
  /** Needed unless the document identifies its patient. If it names somebody else, it is not sent. */
  patient?: PatientName;
  /** Sends a Patient too, for a server that does not know them yet: the document's own, or one with just `patient`'s identifier. */
  registerPatient?: boolean;
  /** The type of document, in place of any that it states. */
  type?: CodeableConcept;
  /** The uniqueId of a document that has none of its own. By default it is derived from the bytes and the patient. */
  identifier?: Identifier;
}

export interface Published {
  /** `DocumentReference/id`, when the server gives it. */
  reference?: string;
  /** False when the server already had the document, even if from a try of this call whose reply was lost. */
  isNew: boolean;
  /** The server's warnings. */
  issues: Issue[];
}

/** Publishes one document by ITI-65, unless the server has it already. */
export async function publish(
  connection: Connection,
  content: Content,
  options: PublishOptions & Pick<Provision, 'sourceId' | 'replaces'>,
): Promise<Published> {
  const { sourceId, replaces, type, identifier } = options;
  const bytes = bytesOf(content);
  const { contentType, ...description } = describeFile(bytes, options);
  const patient = patientFor(description.patient, options.patient && patientKey(options.patient));
  const newPatient = options.registerPatient ? patientToRegister(description.patient, patient) : undefined;
  if (!patient && !newPatient) {
    const more = description.patient ? (['registerPatient'] as const) : [];
    throw new OptionNeededError('It does not identify its patient.', ['patient', ...more]);
  }
  const patientText = JSON.stringify(patient ?? '');
  const stated = description.metadata.masterIdentifier ?? identifier;
  const masterIdentifier = stated ?? { system: URI_SYSTEM, value: derivedOid(patientText, bytes) };
  // The same document for another patient is another submission. Usually the document or its uniqueId tells them apart.
  const isPatientImplied = !stated || patientText === JSON.stringify(patientFor(description.patient) ?? '');
  // The bytes hold the system of a document's own identifier, but not of one that the caller gives.
  const uniqueId = masterIdentifier === identifier ? tokenOf(identifier) : (masterIdentifier.value ?? '');
  const submissionId = derivedOid(uniqueId, bytes, isPatientImplied ? '' : patientText);
  const metadata = { ...description.metadata, masterIdentifier, ...(type && { type }) };

  const sought = { masterIdentifier, patient, status: 'current,superseded' };
  async function findStored(): Promise<Published | undefined> {
    const earlier = await earlierCopy(connection, sought);
    return earlier && asRepeat(earlier, bytes, replaces);
  }
  const stored = await findStored();
  if (stored) return stored;

  const subject = await subjectFor(connection, patient);
  const provision = { bytes, contentType, metadata, subject, submissionId, sourceId, replaces };
  const transaction = provideBundle({ ...provision, newPatient: subject.reference ? undefined : newPatient });
  // Each try has the same uniqueIds. Looking first also covers a server that does not enforce them.
  const published = await connection.retrying(() => provide(connection, transaction, replaces), findStored);
  if (published.isNew && (subject.reference || newPatient)) return published;
  if (published.isNew)
    return { ...published, issues: [...published.issues, ...(await warningsOfUnlinked(connection, sought))] };

  // A server remembers the uniqueId of a retracted document, which nobody can read. MHD does not require a search for
  // this status, so it is kept out of the first search, which a server might otherwise refuse.
  const retracted = await earlierCopy(connection, { ...sought, status: 'entered-in-error' });
  if (retracted?.status !== 'entered-in-error') return published;
  throw new ClientError(
    `It was stored as DocumentReference/${retracted.id}, which has been retracted. To be published again, it needs a new identifier.`,
  );
}

/** The Patient to register. It holds the identifier that names the patient, which for a plain file is all that is known. */
function patientToRegister(described: Patient | undefined, named: PatientKey | undefined): Patient | undefined {
  if (!named || 'reference' in named) return described;
  const { identifier = [] } = described ?? {};
  if (identifier.some((each) => isSameIdentifier(each, named.identifier))) return described;
  return { resourceType: 'Patient', ...described, identifier: [...identifier, named.identifier] };
}

/** The document is stored by now, so a search that fails only loses the warning. */
async function warningsOfUnlinked(connection: Connection, sought: Sought): Promise<Issue[]> {
  try {
    return unlinkedWarnings(await unlinkedCopy(connection, sought));
  } catch (error) {
    if (error instanceof ClientError) return [];
    throw error;
  }
}

function asRepeat(earlier: DocumentReference, bytes: Uint8Array, replaces?: string): Published {
  const { id, content, relatesTo = [] } = earlier;
  const reference = `DocumentReference/${id}`;
  const attachment = content?.[0]?.attachment ?? {};
  if (attachment.hash === undefined || hashContradicts(attachment, bytes)) {
    const difference = attachment.hash === undefined ? 'no hash to compare' : 'other content';
    throw new ClientError(
      `${reference} has the same document identifier and ${difference}. A changed document needs a new identifier.${otherFormHint(attachment.contentType)}`,
    );
  }
  const replaced = relatesTo.filter(({ code }) => code === 'replaces').map(({ target }) => target?.reference);
  if (replaces && !replaced.some((url) => referenceIn(url) === replaces)) {
    throw new ClientError(
      `It is already stored as ${reference}, which does not replace ${replaces}. A replacement needs a new identifier.`,
    );
  }
  return { reference, isNew: false, issues: unlinkedWarnings(earlier) };
}

function referenceIn(url = ''): string | undefined {
  return /DocumentReference\/[^/]+/.exec(url)?.[0];
}

async function provide(connection: Connection, transaction: Bundle, replaces?: string): Promise<Published> {
  try {
    const { result, isReplay } = await connection.transact(transaction);
    const entry = result.entry ?? [];
    const issues = entry.flatMap(({ response }) => issuesOf(response?.outcome));
    const { status = '', location = '' } = entry[DOCUMENT_ENTRY]?.response ?? {};
    if (!status.startsWith('2'))
      throw new ClientError(`The server gave the document the status "${status}".`, undefined, issues);
    return {
      reference: referenceIn(location),
      isNew: status.startsWith('201') && !isReplay,
      issues,
    };
  } catch (error) {
    // The SubmissionSet's uniqueId is derived from the document and its patient, so a duplicate means that it is stored.
    // It does not mean that the document replaced anything.
    const errors = error instanceof ClientError && !replaces ? error.issues.filter(isError) : [];
    const isDuplicate = (issue: Issue): boolean => hasXdsCode(issue, 'XDSDuplicateUniqueIdInRegistry');
    if (errors.length > 0 && errors.every(isDuplicate)) return { isNew: false, issues: [] };
    throw error;
  }
}

export function hasXdsCode(issue: Issue, wanted: string): boolean {
  return issue.details?.coding?.some(({ code }) => code === wanted) ?? false;
}
