import type { DocumentReference, Patient } from 'fhir/r4';
import { mayBeCda } from '../../cda/read.ts';
import { labelBadges, statusBadges } from '../../reading/marks.ts';
import { organizationName, referenceText } from '../../reading/participants.ts';
import { Located } from '../../reading/resolver.ts';
import { codeText, conceptText, dateText, hasCode, joined, listed } from '../../reading/words.ts';
import { PUBLISHER, PUBLISHER_TYPE } from '../../storage/store/owner.ts';
import type { PatientDocuments } from '../api/documents.ts';
import { config } from '../config.ts';
import { type Badge, badge } from '../ui/badges.tsx';

const SUMMARY_TYPE = '60591-5';
const COMPOSITION_STATUS = 'http://hl7.org/fhir/composition-status';

function tagOf({ meta }: DocumentReference, wanted: string): string | undefined {
  return meta?.tag?.find(({ system }) => system === wanted)?.code;
}

const PEOPLE: Record<string, string> = { patient: 'the patient', carer: 'a carer' };

/** Who published it, if that was the patient or a carer and not a clinic. */
function personOf(document: DocumentReference): string | undefined {
  return PEOPLE[tagOf(document, PUBLISHER_TYPE) ?? ''];
}

/** Who published it, from their token. Unlike the clinic's name, this is not the document's own claim. */
export function publisherOf(document: DocumentReference): string | undefined {
  return personOf(document) ?? tagOf(document, PUBLISHER);
}

/** The id of the organisation that published it, if its token named one. */
export function organizationOf(document: DocumentReference): string | undefined {
  return tagOf(document, PUBLISHER_TYPE) === 'organization' ? publisherOf(document) : undefined;
}

export function clinicOf(document: DocumentReference): string {
  const person = codeText(personOf(document));
  if (person) return person;
  const located = new Located(document);
  return (
    (referenceText(located, document.custodian) ??
      listed(document.author, (each) => organizationName(located, each))) ||
    (publisherOf(document) ?? 'Clinic not recorded')
  );
}

export function authorsOf(document: DocumentReference): string {
  return listed(document.author, (author) => referenceText(new Located(document), author));
}

export function titleOf({ content, type }: DocumentReference): string {
  return content[0]?.attachment.title ?? conceptText(type) ?? 'Document';
}

function dateOf({ content, date, meta }: DocumentReference): string | undefined {
  return content[0]?.attachment.creation ?? date ?? meta?.lastUpdated;
}

/** Enough to tell a patient's documents apart. */
export function labelOf(document: DocumentReference): string {
  return joined([clinicOf(document), dateText(dateOf(document))], ', ');
}

export function patientIdOf({ subject }: DocumentReference): string | undefined {
  return subject?.reference?.split('/').at(-1);
}

/** The patient as the document named them, which needs no scope for Patient. */
export function statedPatientOf(document: DocumentReference): Located<Patient> | undefined {
  return new Located(document).follow(document.context?.sourcePatientInfo) as Located<Patient> | undefined;
}

export function isFhirDocument({ id, content }: DocumentReference): boolean {
  return content[0]?.attachment.url?.endsWith(`/Bundle/${id}`) ?? false;
}

export function isRetrievable({ status }: DocumentReference): boolean {
  return status === 'current' || (status === 'superseded' && config.servesSuperseded);
}

export function isReadable(document: DocumentReference): boolean {
  return isFhirDocument(document) && isRetrievable(document);
}

/** Whether it has a page: a FHIR document, or one whose media type allows CDA. Only its bytes can say whether it is. */
export function hasPage(document: DocumentReference): boolean {
  const { url, contentType } = document.content[0]?.attachment ?? {};
  const isHeld = url?.endsWith(`/Binary/${document.id}`) === true;
  return isReadable(document) || (isRetrievable(document) && isHeld && mayBeCda(contentType));
}

export function replaces({ relatesTo = [] }: DocumentReference, { id }: DocumentReference): boolean {
  return relatesTo.some(({ code, target }) => code === 'replaces' && target.reference === `DocumentReference/${id}`);
}

/** What bears on how far a reader can rely on each line of a document. */
function trustBadges(document: DocumentReference): Badge[] {
  const person = personOf(document);
  return [
    ...badge('caution', person && `Published by ${person}`),
    ...statusBadges(tagOf(document, COMPOSITION_STATUS)),
  ];
}

export function metadataBadges(document: DocumentReference): Badge[] {
  const { status, securityLabel = [] } = document;
  return [
    ...badge('caution', status === 'superseded' && 'Superseded'),
    ...badge('danger', status === 'entered-in-error' && 'Retracted'),
    ...trustBadges(document),
    ...labelBadges(securityLabel.flatMap(({ coding }) => coding ?? [])),
  ];
}

/** A document's own date, never counted as later than the gateway's last record of it. */
function clinicalTime(document: DocumentReference): number {
  return Math.min(Date.parse(dateOf(document) ?? ''), Date.parse(document.meta?.lastUpdated ?? ''));
}

/** A current summary from a clinic. Minimal metadata need not give a document's type. */
function mayBeLatest(document: DocumentReference): boolean {
  const isSummary = isFhirDocument(document) && (!document.type || hasCode(document.type, [SUMMARY_TYPE]));
  return isSummary && document.status === 'current' && !personOf(document);
}

/** Newest first. Where dates alone cannot settle which summary is the latest, the gateway's choice goes first. */
export function inClinicalOrder({ documents, latest }: PatientDocuments): DocumentReference[] {
  const sorted = documents.toSorted((one, other) => clinicalTime(other) - clinicalTime(one));
  const place = sorted.findIndex(({ id }) => id === latest?.id);
  const firstRival = sorted.findIndex(mayBeLatest);
  if (firstRival >= 0 && place > firstRival) sorted.splice(firstRival, 0, ...sorted.splice(place, 1));
  return sorted;
}
