import { parseJson, writeJson } from '../../src/fhir/json.ts';
import { IHI_SYSTEM, LOINC } from '../../src/fhir/systems.ts';
import { submissionOf, summarySubmission } from './synthetic.ts';

export const ihiOf = (value) => ({ system: IHI_SYSTEM, value });
export const mrnOf = (value) => ({ system: 'https://clinic.example.org/mrn', value });
export const medicareOf = (value) => ({ system: 'http://ns.electronichealth.net.au/id/medicare-number', value });
export const SUMMARY_TYPE = { coding: [{ system: LOINC, code: '60591-5' }] };

/** The sample summary as a new document about this patient, after `edit` has changed its Composition, Patient or Bundle. */
export function summaryOf(ihi, edit = () => {}) {
  const bundle = parseJson(summarySubmission(ihi).bytes.toString());
  edit({ bundle, composition: bundle.entry[0].resource, patient: bundle.entry[1].resource });
  return bundle;
}

/** An ITI-105 request for a FHIR document. Its subject and uniqueId are left to the document, unless `elements` gives them. */
export function enclosing(bundle, elements = {}, contentType = 'application/fhir+json') {
  const bytes = Buffer.isBuffer(bundle) ? bundle : Buffer.from(writeJson(bundle));
  return submissionOf(undefined, bytes, contentType, { subject: undefined, masterIdentifier: undefined, ...elements });
}

/** An ITI-105 request for a summary whose patient has just these identifiers. */
export function summaryAbout(identifier, demographics = {}, elements = {}) {
  const bundle = summaryOf('', ({ patient }) => Object.assign(patient, { identifier }, demographics));
  return enclosing(bundle, elements);
}
