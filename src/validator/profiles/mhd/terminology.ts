import type { CodeSystem, ValueSet } from 'fhir/r4';
import { MHD_VERSION } from './common.ts';

const ROOT = 'https://profiles.ihe.net/ITI/MHD';
const HTTP_VERBS = 'http://hl7.org/fhir/http-verb';

export const IDENTIFIER_TYPES = `${ROOT}/CodeSystem/IHE.MHD.MHDIdentifierType`;
export const LIST_TYPES = `${ROOT}/CodeSystem/MHDlistTypes`;

export const ANY_LIST_TYPE = `${ROOT}/ValueSet/MHDlistTypesVS`;
export const DOCUMENT_STATUSES = `${ROOT}/ValueSet/DocumentReferenceStats`;
export const FOLDER_METHODS = `${ROOT}/ValueSet/MHDprovideFolderActions`;
export const PATIENT_METHODS = `${ROOT}/ValueSet/MHDprovidePatientActions`;

function codeSystem(url: string, displays: Record<string, string>): CodeSystem {
  return {
    resourceType: 'CodeSystem',
    url,
    version: MHD_VERSION,
    status: 'active',
    content: 'complete',
    caseSensitive: true,
    concept: Object.entries(displays).map(([code, display]) => ({ code, display })),
  };
}

function valueSet(url: string, system: string, codes: string[]): ValueSet {
  const include = [{ system, concept: codes.map((code) => ({ code })) }];
  return { resourceType: 'ValueSet', url, version: MHD_VERSION, status: 'active', compose: { include } };
}

export const mhdTerminology: (CodeSystem | ValueSet)[] = [
  codeSystem(IDENTIFIER_TYPES, {
    entryUUID: 'Identifier type for XDS entryUUID',
    uniqueId: 'Identifier type for XDS UniqueId',
  }),
  codeSystem(LIST_TYPES, { folder: 'Folder as a FHIR List', submissionset: 'SubmissionSet as a FHIR List' }),
  valueSet(ANY_LIST_TYPE, LIST_TYPES, ['folder', 'submissionset']),
  valueSet(DOCUMENT_STATUSES, 'http://hl7.org/fhir/document-reference-status', ['current', 'superseded']),
  valueSet(FOLDER_METHODS, HTTP_VERBS, ['POST', 'PUT']),
  valueSet(PATIENT_METHODS, HTTP_VERBS, ['GET', 'POST', 'PUT']),
];
