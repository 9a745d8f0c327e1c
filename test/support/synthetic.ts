import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { uuidAsOid } from '../../src/fhir/ids.ts';
import {
  CONFIDENTIALITY,
  IHI_SYSTEM,
  LOINC,
  MHD_LIST_TYPES,
  mhdExtension,
  mhdProfile,
  URI_SYSTEM,
} from '../../src/fhir/systems.ts';

const SAMPLE = readFileSync(join(import.meta.dirname, '../../samples/patient-summary.json'), 'utf8');
const { identifier, entry } = JSON.parse(SAMPLE);
const SAMPLE_IHI = entry.find(({ resource }) => resource.resourceType === 'Patient').resource.identifier[0].value;

/** The nth IHI, with its Luhn check digit. */
export function ihiNumber(n) {
  const digits = `800360${String(n).padStart(9, '0')}`;
  const sum = [...digits].reduce((total, digit, place) => {
    const value = Number(digit) * (place % 2 === 0 ? 2 : 1);
    return total + (value > 9 ? value - 9 : value);
  }, 0);
  return `${digits}${(10 - (sum % 10)) % 10}`;
}

let patients = 0;
/** An IHI that no other test in this file has. */
export const newIhi = () => ihiNumber(++patients);

const newUrn = () => `urn:uuid:${crypto.randomUUID()}`;
export const byIhi = (ihi) => `patient.identifier=${encodeURIComponent(`${IHI_SYSTEM}|${ihi}`)}`;

/** An ITI-105 request for any bytes. `uniqueId` is the document's own. */
export function submissionOf(ihi, bytes, contentType, elements = {}, uniqueId = newUrn()) {
  const resource = {
    resourceType: 'DocumentReference',
    masterIdentifier: { system: URI_SYSTEM, value: uniqueId },
    status: 'current',
    subject: { identifier: { system: IHI_SYSTEM, value: ihi } },
    content: [{ attachment: { contentType, data: bytes.toString('base64') } }],
    ...elements,
  };
  return { ihi, uniqueId, bytes, resource };
}

/** An ITI-105 request for the sample summary, as a new document about the patient with this IHI. */
export function summarySubmission(ihi, elements = {}) {
  const uniqueId = newUrn();
  const bytes = Buffer.from(SAMPLE.replaceAll(SAMPLE_IHI, ihi).replace(identifier.value, uniqueId));
  const type = { coding: [{ system: LOINC, code: '60591-5' }] };
  return submissionOf(ihi, bytes, 'application/fhir+json', { type, ...elements }, uniqueId);
}

export const ofType = (code) => ({ type: { coding: [{ system: 'http://loinc.org', code }] } });
export const labelled = (code) => ({ securityLabel: [{ coding: [{ system: CONFIDENTIALITY, code }] }] });
export const replacing = ({ id }) => ({
  relatesTo: [{ code: 'replaces', target: { reference: `DocumentReference/${id}` } }],
});

/** A SubmissionSet or a Folder. */
export function listOf(code, ihi, references) {
  return {
    resourceType: 'List',
    ...(code === 'submissionset' && {
      extension: [{ url: mhdExtension('sourceId'), valueIdentifier: { system: URI_SYSTEM, value: 'urn:oid:2.999.1' } }],
    }),
    identifier: [{ use: 'usual', system: URI_SYSTEM, value: uuidAsOid(crypto.randomUUID()) }],
    status: 'current',
    mode: 'working',
    code: { coding: [{ system: MHD_LIST_TYPES, code }] },
    subject: { identifier: { system: IHI_SYSTEM, value: ihi } },
    date: '2026-03-12T10:42:05+11:00',
    entry: references.map((reference) => ({ item: { reference } })),
  };
}

export function entryOf(resource) {
  return { fullUrl: newUrn(), resource, request: { method: 'POST', url: resource.resourceType } };
}

/** The documents of several ITI-105 requests as one ITI-65 request. `more` gives further entries, from their URNs. */
export function transactionOf(submissions, more = () => []) {
  const binaries = submissions.map(({ resource }) =>
    entryOf({ resourceType: 'Binary', ...resource.content[0].attachment }),
  );
  const documents = submissions.map(({ resource }, place) => {
    const attachment = { contentType: binaries[place].resource.contentType, url: binaries[place].fullUrl };
    return entryOf({ ...resource, content: [{ attachment }] });
  });
  const urns = documents.map(({ fullUrl }) => fullUrl);
  const submissionSet = entryOf(listOf('submissionset', submissions[0].ihi, urns));
  const entry = [submissionSet, ...documents, ...binaries, ...more(urns)];
  const meta = { profile: [mhdProfile('Minimal.ProvideBundle')] };
  return { resource: { resourceType: 'Bundle', meta, type: 'transaction', entry } };
}

export const noteSubmission = (ihi, elements) =>
  submissionOf(ihi, Buffer.from(`Synthetic note ${crypto.randomUUID()}`), 'text/plain', elements);
