import type { DocumentReference } from 'fhir/r4';
import { otherFormHint } from '../../../cda/read.ts';
import { xdsIssue } from '../../../fhir/outcome.ts';
import { bodyOf } from '../../../storage/search/indexing.ts';
import { hasId } from '../../../storage/store/query/filter.ts';
import type { StoredResource, UniqueKey } from '../../../storage/store/records.ts';
import type { IssueCollector } from '../issues.ts';
import type { ValidatedDocument, ValidatedSubmission } from '../submission.ts';
import { identifierOfKind, uniqueIdKey } from '../unique-ids.ts';
import { type ConditionalCreates, findConditionalCreates } from './conditions.ts';
import type { EntryResponse, RegisterContext } from './context.ts';

/** Stored with a SubmissionSet's uniqueId, so that a request that is sent again gets its first response. */
export interface Receipt {
  fingerprint: string;
  patientId: string;
  /** The response entries. Receipts are stored as JSON, so this key cannot be renamed. */
  placements: EntryResponse[];
}

/** What the store already has of a submission. */
export interface ExistingSubmission extends ConditionalCreates {
  keys: Map<string, UniqueKey>;
  /** Set when the whole submission was accepted before. */
  receipt?: Receipt;
  /** The stored DocumentReference of each document that is already stored with the same bytes, or that its condition matched. */
  documents: Map<ValidatedDocument, StoredResource>;
}

function isSameContent({ content, resource }: ValidatedDocument, stored: StoredResource): boolean {
  if (content || stored.content) return content?.sha256 === stored.content?.sha256;
  const [given, kept] = [resource, bodyOf<DocumentReference>(stored)].map((each) => each.content[0]?.attachment);
  return given?.url === kept?.url && given?.hash === kept?.hash;
}

export async function findExistingSubmission(
  submission: ValidatedSubmission,
  context: RegisterContext,
  issues: IssueCollector,
): Promise<ExistingSubmission> {
  const { repository } = context;
  const { matches, reservations } = await findConditionalCreates(submission, context);
  const { submissionSet: set, folders, fingerprint } = submission;
  const documentKey = ({ resource }: ValidatedDocument): string => uniqueIdKey('document', resource.masterIdentifier);
  const listKeys = [...(set ? [set] : []), ...folders].map(({ resource }) =>
    uniqueIdKey('list', identifierOfKind(resource, 'uniqueId')),
  );
  const keys = await repository.findKeys([...listKeys, ...submission.documents.map(documentKey)]);
  const storedId = (document: ValidatedDocument): string | undefined => keys.get(documentKey(document))?.id;
  const candidates = await repository.find(
    'DocumentReference',
    hasId(...submission.documents.flatMap((document) => storedId(document) ?? [])),
  );

  const documents = new Map<ValidatedDocument, StoredResource>();
  for (const document of submission.documents) {
    const match = matches.get(document.id);
    const stored = match ?? candidates.find(({ id }) => id === storedId(document));
    if (stored && (match || isSameContent(document, stored))) documents.set(document, stored);
    else if (stored) {
      const text = `The document id ${document.resource.masterIdentifier?.value} is already held with other bytes. A new version needs an id of its own.${otherFormHint(document.content?.mediaType)}`;
      issues.add(409, xdsIssue('XDSNonIdenticalHash', text, `${document.path}.masterIdentifier`));
    }
  }

  const setKey = set && keys.get(listKeys[0] ?? '');
  const existing = { keys, documents, matches, reservations };
  if (!setKey) return existing;
  const receipt: Receipt | undefined = JSON.parse(setKey.detail ?? 'null') ?? undefined;
  if (receipt && receipt.fingerprint === fingerprint) return { ...existing, receipt };
  const text = "The SubmissionSet's uniqueId is already held for a different submission.";
  if (!matches.has(set.id)) issues.add(409, xdsIssue('XDSDuplicateUniqueIdInRegistry', text, `${set.path}.identifier`));
  return existing;
}
