import type { Identifier } from 'fhir/r4';
import { maxUnpackedBytes, unpackedSize } from '../../../cda/package.ts';
import { MAX_UNIQUE_KEY_LENGTH } from '../../../common/unique-keys.ts';
import { isFhirMediaType } from '../../../fhir/media-types.ts';
import { outcomeError } from '../../../fhir/outcome.ts';
import { COSTLY_SIZES, isCostly, roughValueCount } from '../../../jobs/cost.ts';
import type { JobCaller } from '../../../jobs/job.ts';
import { digest } from '../../../storage/store/blobs/digest.ts';
import type { Submission, ValidatedDocument, ValidatedSubmission } from '../submission.ts';
import { identifierOfKind, uniqueIdKey } from '../unique-ids.ts';
import { dropData } from './attachment.ts';
import { validateContentWith } from './check-document.ts';

/**
 * The content stage: validates each document and completes its DocumentReference from it. It uses no store.
 * Throws every error that this stage and the parse stage have collected.
 */
export async function checkContent(
  submission: Submission,
  { validator, settings, jobRunner: worker }: JobCaller,
): Promise<ValidatedSubmission> {
  const { issues, canonicalMetadata } = submission;
  const isOneOfSeveral = submission.documents.length > 1;
  if (isOneOfSeveral && Number.isFinite(settings.MAX_TRANSACTION_VALUES))
    limitValues(submission, settings.MAX_TRANSACTION_VALUES);
  if (isOneOfSeveral) limitUnpacking(submission, maxUnpackedBytes(settings));
  const documents: ValidatedDocument[] = [];
  // One at a time, so that only one parsed document is in memory.
  for (const entry of submission.documents) {
    if (entry.bytes) dropData(entry.resource);
    documents.push(await validateContentWith(worker, entry, { validator, settings, issues, isOneOfSeveral }));
  }

  const hashes = documents.map(({ content }) => content?.sha256);
  const fingerprint = canonicalMetadata && (await digest('SHA-256', `${canonicalMetadata}${hashes}`));
  const validated = { ...submission, documents, fingerprint };
  checkUniqueIds(validated);
  checkSubjectTypes(validated);
  issues.throwIfErrors();
  return validated;
}

/** Refuses several costly FHIR documents that this host has too little memory to check in one request. */
function limitValues({ documents }: Submission, most: number): void {
  const counts = documents.flatMap(({ bytes, resource }) =>
    bytes && isFhirMediaType(resource.content[0]?.attachment?.contentType) && isCostly(bytes)
      ? roughValueCount(bytes)
      : [],
  );
  if (counts.length < 2 || counts.reduce((total, count) => total + count) <= most) return;
  const text = `The FHIR documents of one transaction that are ${COSTLY_SIZES} may have ${most} values together. Send each in a transaction of its own.`;
  throw outcomeError(413, 'too-costly', text, 'Bundle.entry');
}

/** A transaction may unpack no more than one CDA package may. */
function limitUnpacking({ documents }: Submission, most: number): void {
  if (documents.reduce((total, { bytes }) => total + (bytes ? unpackedSize(bytes) : 0), 0) <= most) return;
  const text = `The CDA packages of one transaction may unpack to ${most} bytes together.`;
  throw outcomeError(413, 'too-costly', text, 'Bundle.entry');
}

/** Checks that every document has a usable uniqueId, and that no two entries share one. */
function checkUniqueIds({ documents, submissionSet, folders, issues }: ValidatedSubmission): void {
  const seen = new Set<string>();
  function checkOne(identifier: Identifier | undefined, path: string): void {
    if (identifier?.value === undefined) return;
    const key = uniqueIdKey('document', identifier);
    if (key.length > MAX_UNIQUE_KEY_LENGTH)
      issues.metadata(`A uniqueId may have about ${MAX_UNIQUE_KEY_LENGTH} characters at most.`, path);
    else if (seen.has(key)) {
      issues.metadata(
        `The uniqueId ${identifier.value} is used twice in this submission.`,
        path,
        'XDSRepositoryDuplicateUniqueIdInMessage',
      );
    }
    seen.add(key);
  }

  for (const { resource, path, isValid } of documents) {
    const master = resource.masterIdentifier;
    const second = identifierOfKind(resource, 'uniqueId');
    if (isValid && (master?.value === undefined || master.system === undefined)) {
      const text =
        'The document needs a masterIdentifier with a system and a value. Only a FHIR or CDA document can supply its own.';
      issues.metadata(text, `${path}.masterIdentifier`);
    } else if (master && second && (second.system !== master.system || second.value !== master.value)) {
      issues.metadata('The identifier typed uniqueId must be the same as masterIdentifier.', `${path}.identifier`);
    }
    checkOne(master, `${path}.masterIdentifier`);
  }
  for (const { resource, path } of [...(submissionSet ? [submissionSet] : []), ...folders]) {
    checkOne(identifierOfKind(resource, 'uniqueId'), `${path}.identifier`);
  }
}

/** Checks that each subject is a Patient. The validator only warns when it cannot resolve the reference. */
function checkSubjectTypes({ submissionSet, documents, folders, issues }: Submission): void {
  for (const { resource, path } of [...(submissionSet ? [submissionSet] : []), ...documents, ...folders]) {
    const { reference = '', type } = resource.subject ?? {};
    const named = /(?:^|\/)([A-Z][A-Za-z]+)\/[^/]+(?:\/_history\/[^/]+)?$/.exec(reference)?.[1] ?? type;
    if (named !== undefined && !/(^|\/)Patient$/.test(named))
      issues.metadata(`The subject must be a Patient, not a ${named}.`, `${path}.subject`);
    else if (reference.includes('?'))
      issues.metadata('The subject cannot be a search. Give its identifier in subject.identifier.', `${path}.subject`);
  }
}
