export const LOINC = 'http://loinc.org';
export const SNOMED = 'http://snomed.info/sct';

function under(prefix: string, suffix = ''): (id: string) => string {
  return (id) => `${prefix}${id}${suffix}`;
}

export const r4 = under('http://hl7.org/fhir/StructureDefinition/');
export const ips = under('http://hl7.org/fhir/uv/ips/StructureDefinition/', '-uv-ips');
export const auBase = under('http://hl7.org.au/fhir/StructureDefinition/au-');
export const auCore = under('http://hl7.org.au/fhir/core/StructureDefinition/au-core-');
export const auPs = under('http://hl7.org.au/fhir/ps/StructureDefinition/au-ps-');
export const mhd = under('https://profiles.ihe.net/ITI/MHD/StructureDefinition/IHE.MHD.');
export const mhdExtension = under('https://profiles.ihe.net/ITI/MHD/StructureDefinition/ihe-');

/** A value set of Australia's National Clinical Terminology Service. */
export const national = under('https://healthterminologies.gov.au/fhir/ValueSet/');
