import type { Patient } from 'fhir/r4';
import { newId } from '../../../fhir/ids.ts';
import { cloneJson } from '../../../fhir/json.ts';
import { type Issue, OperationOutcomeError, xdsIssue } from '../../../fhir/outcome.ts';
import { activeIdentifiers, identifierKeys, ihisDiffer, isIhi } from '../../../fhir/patient-identifiers.ts';
import { localId } from '../../../fhir/references.ts';
import { bodyOf, newRecord } from '../../../storage/search/indexing.ts';
import { type Changes, combineChanges } from '../../../storage/store/changes.ts';
import { EVERYTHING } from '../../../storage/store/query/filter.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import { boundPatient } from '../../patients/bound.ts';
import { IDENTIFYING, withIdentifiers } from '../../patients/facts.ts';
import { fileStatements } from '../../patients/filing.ts';
import { insertDoubts } from '../../patients/homes.ts';
import { type Identity, mismatch, unknownPatient } from '../../patients/identity.ts';
import { visibleKeys } from '../../patients/keys.ts';
import { keysOfReference } from '../../patients/match.ts';
import { type Resolution, type ResolveContext, resolvePatient } from '../../patients/resolve.ts';
import { openReviews, type Review } from '../../patients/reviews.ts';
import { loadStatements, type Statement } from '../../patients/statements.ts';
import { checkIhis } from '../../patients/write-rules.ts';
import { restrictions } from '../content/security-labels.ts';
import type { IssueCollector } from '../issues.ts';
import type { ValidatedDocument, ValidatedSubmission } from '../submission.ts';
import type { RegisterContext, Registration } from './context.ts';
import { metadataIdentities, sourcePatientInfo } from './subjects.ts';

/** Whether the token's scopes allow this submission only for the patient in its launch context. */
export function isBound({ documents }: ValidatedSubmission, { access, settings, time }: RegisterContext): boolean {
  return !access.canWriteForAnyPatient('DocumentReference', 'c', () =>
    documents.map(({ resource, id, content }) =>
      newRecord(
        cloneJson(resource),
        { id, time, content, producer: access.producer, owner: access.ownerFor(access.patientId ?? null) },
        settings,
      ),
    ),
  );
}

function hasRestrictedDocument({ documents }: ValidatedSubmission): boolean {
  return documents.some(({ resource }) => restrictions(resource).length > 0);
}

/** Access tokens refer to patients by id, so only a token that may update any Patient can choose a new one's id. */
function idForNewPatient(
  { patient }: ValidatedSubmission,
  { access, settings }: RegisterContext,
): { newId: string; isChosen: boolean } {
  const chosen =
    patient?.method === 'PUT' ? localId(patient.named[0]?.reference, 'Patient', settings.BASE_URL) : undefined;
  const mayChoose = access.may.choosePatientId && access.filterFor('Patient', 'u') === EVERYTHING;
  return chosen && mayChoose ? { newId: chosen, isChosen: true } : { newId: patient?.id ?? newId(), isChosen: false };
}

function whoIs({ demographics }: Identity): string {
  return JSON.stringify(IDENTIFYING.map((element) => demographics?.[element]));
}

/** How a document's sender knows its patient, besides what may be used to find them. */
function descriptionsOf(document: ValidatedDocument): Identity[] {
  const source = sourcePatientInfo(document);
  // Where the document has a patient of its own, its sourcePatientInfo is a copy or a summary of that.
  const isCopy =
    document.identities.some(({ demographics }) => demographics) ||
    document.descriptions.some((each) => whoIs(each) === whoIs(source));
  return [...document.descriptions, isCopy ? { ...source, demographics: undefined } : source];
}

function demographicsOnly(descriptions: Identity[]): Identity[] {
  return descriptions.flatMap((each) =>
    each.demographics ? { ...each, identifiers: [], demographics: withIdentifiers(each.demographics, []) } : [],
  );
}

/** The patient as the submission leaves them: a clinic that publishes is an owner who does not say that they are inactive. */
function checkKnownPatient({ existing }: Resolution, patient: StoredResource): void {
  if (existing && bodyOf<Patient>(patient).active !== false) return;
  const text =
    'This gateway takes documents only for an active patient who is already registered. Create the Patient first.';
  throw new OperationOutcomeError(400, [xdsIssue('XDSUnknownPatientId', text)]);
}

/** The entries whose responses carry a warning about the patient. */
function warnedPaths({ documents, submissionSet }: ValidatedSubmission): string[] {
  return documents.length > 0 ? documents.map(({ path }) => path) : [submissionSet?.path ?? ''];
}

function identitiesOf(submission: ValidatedSubmission, baseUrl: string): Identity[] {
  return [...metadataIdentities(submission, baseUrl), ...submission.documents.flatMap((each) => each.identities)];
}

/** Whether each way in which a submission names its patient leads to this one, or did when its documents were stored. */
export async function namesSamePatient(
  submission: ValidatedSubmission,
  patientId: string,
  documents: StoredResource[],
  { repository, access, settings }: RegisterContext,
): Promise<boolean> {
  const ways = identitiesOf(submission, settings.BASE_URL).flatMap((identity) => {
    const { identifiers } = identity;
    const reference = keysOfReference(identity, access.owners);
    return [
      identifierKeys(identifiers.some(isIhi) ? identifiers.filter(isIhi) : identifiers),
      reference ? [...reference.own, reference.shared] : [],
    ].filter((keys) => keys.length > 0);
  });
  const ids = documents.map(({ id }) => id);
  const { statements } = await loadStatements(
    repository,
    documents.flatMap(({ homeId }) => homeId ?? []),
    ids,
  );
  const brought = new Set(
    statements.flatMap(({ id, facts }) => (ids.includes(id) ? [...visibleKeys(facts.patient), ...facts.keys] : [])),
  );
  const held = await repository.findKeys([...new Set(ways.flat())]);
  return ways.every((keys) => keys.some((key) => brought.has(key) || held.get(key)?.id === patientId));
}

export interface FoundPatient extends Resolution {
  ihiWarnings: Issue[];
}

export interface RegisteredPatient extends Resolution {
  /** The patient as they will be once the changes are committed. */
  patient: StoredResource;
  changes: Changes;
}

/** What each new document says about the patient. Documents that are sent again say nothing: no retraction could take it away. */
function statementsOf(
  submission: ValidatedSubmission,
  stored: Map<ValidatedDocument, StoredResource>,
  { factsFrom, home }: Resolution,
  { access, settings }: RegisterContext,
): Pick<Statement, 'id' | 'owner' | 'facts'>[] {
  const owner = access.ownerFor(home.patientId);
  const metadataOf = (documents: ValidatedDocument[]): Identity[] =>
    metadataIdentities({ ...submission, documents }, settings.BASE_URL);
  // A submission with no document cannot be retracted, so what it says stays with its SubmissionSet.
  if (submission.documents.length === 0)
    return [{ id: submission.submissionSet?.id ?? '', owner, facts: factsFrom(metadataOf([])) }];
  return submission.documents
    .filter((document) => !stored.has(document))
    .map((document) => ({
      id: document.id,
      owner,
      facts: factsFrom([
        ...metadataOf([document]),
        ...document.identities,
        ...demographicsOnly(descriptionsOf(document)),
      ]),
    }));
}

/** Finds the one patient that the whole submission is about, or gives a new one an id. */
export async function findPatient(
  submission: ValidatedSubmission,
  stored: Map<ValidatedDocument, StoredResource>,
  context: RegisterContext,
): Promise<FoundPatient> {
  const { access, settings } = context;
  const { documents } = submission;
  const identities = identitiesOf(submission, settings.BASE_URL);
  const descriptions = documents.flatMap(descriptionsOf);
  const ihiWarnings = [...identities, ...descriptions].flatMap(({ identifiers, path }) =>
    checkIhis(identifiers, path, access),
  );

  const resolving: ResolveContext = {
    storedPatientId: [...stored.values()][0]?.patientId,
    isRestricted: hasRestrictedDocument(submission),
    descriptions: demographicsOnly(descriptions),
    ...idForNewPatient(submission, context),
    ...context,
  };
  const resolution = await (isBound(submission, context) ? boundPatient : resolvePatient)(identities, resolving);
  if (!resolution.existing && submission.patient?.method === 'GET')
    throw unknownPatient({ label: 'The Patient entry', path: submission.patient.path });
  return { ...resolution, ihiWarnings };
}

/** Adds what the submission says to the patient that was found. */
export async function registerPatient(
  submission: ValidatedSubmission,
  stored: Map<ValidatedDocument, StoredResource>,
  { ihiWarnings, ...resolution }: FoundPatient,
  issues: IssueCollector,
  context: RegisterContext,
): Promise<RegisteredPatient> {
  const { settings } = context;
  const descriptions = submission.documents.flatMap(descriptionsOf);
  const filed = await fileStatements(resolution, statementsOf(submission, stored, resolution, context), context);
  const patient = filed.patient(resolution.home.patientId);
  if (settings.REQUIRE_KNOWN_PATIENT) checkKnownPatient(resolution, patient);

  const otherPatient = descriptions.find(
    ({ identifiers }) => identifiers.length > 0 && ihisDiffer(activeIdentifiers(bodyOf(patient)), identifiers),
  );
  if (otherPatient)
    throw mismatch(`${otherPatient.label} and the subject are not the same patient: their IHIs differ.`, otherPatient);

  for (const path of warnedPaths(submission)) {
    issues.note(path, ...ihiWarnings.slice(0, 1));
    for (const text of new Set(resolution.doubts.map((doubt) => doubt.text))) issues.warn(path, text);
  }
  return { ...resolution, patient, changes: filed.changes };
}

/** A review with who sent the submission and which documents it has, unless that would disclose a restricted one. */
export function withOrigin(
  review: Review,
  submission: ValidatedSubmission,
  { access }: Pick<RegisterContext, 'access'>,
  about?: string[],
): Review {
  if (hasRestrictedDocument(submission)) return review;
  return { ...review, about, sender: access.publisher?.id };
}

/** The changes to the patient, with the reviews that the submission opens and any doubt about whose it is. */
export async function patientChangesOf(
  { changes, doubts, home }: RegisteredPatient,
  registration: Registration,
): Promise<Changes> {
  const { submission, created, repository } = registration;
  const ids = created.filter(({ type }) => type === 'DocumentReference').map(({ id }) => id);
  const about = ids.map((id) => `DocumentReference/${id}`);
  const reviews = doubts.flatMap(({ review }) =>
    review ? withOrigin({ ...review, homeId: home.homeId }, submission, registration, about) : [],
  );
  return combineChanges(
    changes,
    {
      statements: insertDoubts(
        repository.dialect,
        ids.map((id) => ({ ...home, id })),
      ),
    },
    await openReviews(reviews, registration),
  );
}
