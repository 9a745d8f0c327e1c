export const LOINC = 'http://loinc.org';
export const URI_SYSTEM = 'urn:ietf:rfc:3986';
export const IHI_SYSTEM = 'http://ns.electronichealth.net.au/id/hi/ihi/1.0';
export const HPIO_SYSTEM = 'http://ns.electronichealth.net.au/id/hi/hpio/1.0';
export const DOCUMENT_STATUS = 'http://hl7.org/fhir/document-reference-status';
export const CONFIDENTIALITY = 'http://terminology.hl7.org/CodeSystem/v3-Confidentiality';

/** The confidentiality codes R (restricted) and V (very restricted). */
export const RESTRICTED_CODES = ['R', 'V'];

export const MHD = 'https://profiles.ihe.net/ITI/MHD';
export const MHD_LIST_TYPES = `${MHD}/CodeSystem/MHDlistTypes`;
export const MHD_IDENTIFIER_TYPES = `${MHD}/CodeSystem/IHE.MHD.MHDIdentifierType`;

export function mhdProfile(name: string): string {
  return `${MHD}/StructureDefinition/IHE.MHD.${name}`;
}

export function mhdExtension(name: string): string {
  return `${MHD}/StructureDefinition/ihe-${name}`;
}
