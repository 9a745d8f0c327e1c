import type { List } from 'fhir/r4';
import { instantOf } from '../../../fhir/dates.ts';
import { newId, uuidAsOid } from '../../../fhir/ids.ts';
import { MHD_LIST_TYPES, mhdExtension, mhdProfile, URI_SYSTEM } from '../../../fhir/systems.ts';
import { identifierOfKind, typeListIdentifiers, uniqueIdKey } from '../unique-ids.ts';
import type { Registration } from './context.ts';
import { checkComprehensive } from './document-checks.ts';
import { withFinalReferences } from './final-references.ts';
import type { Receipt } from './idempotency.ts';
import { addList, type Members, reuseMatch } from './lists.ts';

/** The source of a derived SubmissionSet is the client that the token was issued to. */
function derivedSet(id: string, { access, time }: Registration): List {
  const { issuer, clientId, subject } = access.grant;
  const list: List = {
    resourceType: 'List',
    meta: { profile: [mhdProfile('Minimal.SubmissionSet')] },
    extension: [
      {
        url: mhdExtension('sourceId'),
        valueIdentifier: { system: encodeURI(issuer), value: clientId ?? subject ?? 'unknown' },
      },
    ],
    identifier: [{ use: 'usual', system: URI_SYSTEM, value: uuidAsOid(id) }],
    status: 'current',
    mode: 'working',
    code: { coding: [{ system: MHD_LIST_TYPES, code: 'submissionset' }] },
    date: instantOf(time),
  };
  typeListIdentifiers(list);
  return list;
}

/** Adds the SubmissionSet, deriving one if none was sent. Call it last: its receipt lists every other response. */
export function registerSubmissionSet(registration: Registration, members: Members): void {
  const { submission, responses, issues, patientId } = registration;
  const { submissionSet: given, documents, responseEntries, fingerprint = '' } = submission;
  const submitted = documents.map(({ id }) => ({ reference: responses.get(`DocumentReference/${id}`)?.reference }));

  if (!given || reuseMatch(given, registration)) {
    const id = newId();
    if (registration.created.some(({ type }) => type === 'DocumentReference'))
      addList({ resource: derivedSet(id, registration), id, path: 'List' }, submitted, registration);
    return;
  }
  checkComprehensive(withFinalReferences(given.resource, registration), given.path, registration);
  const listed = members(given);
  if (submitted.some((document) => !listed.some(({ reference }) => reference === document.reference))) {
    issues.warn(
      given.path,
      'The SubmissionSet did not list every document in the transaction, so the others were added.',
    );
  }
  addList(given, [...listed, ...submitted], registration);
  const receipt: Receipt = {
    fingerprint,
    patientId,
    placements: responseEntries.flatMap((reference) => responses.get(reference) ?? []),
  };
  registration.addedKeys.push({
    key: uniqueIdKey('list', identifierOfKind(given.resource, 'uniqueId')),
    id: given.id,
    detail: JSON.stringify(receipt),
  });
}
