import type { Coding } from 'fhir/r4';

const HL7 = 'http://terminology.hl7.org/CodeSystem';

function codesOf(system: string): (code: string, display?: string) => Coding {
  return (code, display) => (display ? { system, code, display } : { system, code });
}

export const dicom = codesOf('http://dicom.nema.org/resources/ontology/DCM');
export const iheTransaction = codesOf('urn:ihe:event-type-code');
export const interaction = codesOf('http://hl7.org/fhir/restful-interaction');
export const lifecycle = codesOf(`${HL7}/iso-21089-lifecycle`);
export const purposeOfUse = codesOf(`${HL7}/v3-ActReason`);
export const resourceType = codesOf('http://hl7.org/fhir/resource-types');

export const REST = codesOf(`${HL7}/audit-event-type`)('rest');

const participation = codesOf(`${HL7}/v3-ParticipationType`);
export const AGENT = {
  application: dicom('110150', 'Application'),
  destination: dicom('110152', 'Destination Role ID'),
  source: dicom('110153', 'Source Role ID'),
  custodian: codesOf(`${HL7}/provenance-participant-type`)('custodian'),
  informant: participation('INF'),
  recipient: participation('IRCP'),
  /** BALP's type for the organisation that a user acts for. */
  organization: codesOf(`${HL7}/v3-RoleClass`)('PROV'),
};

const entityType = codesOf(`${HL7}/audit-entity-type`);
export const ENTITY = {
  person: entityType('1', 'Person'),
  systemObject: entityType('2', 'System Object'),
  requestId: codesOf('https://profiles.ihe.net/ITI/BALP/CodeSystem/BasicAuditEntityType')('XrequestId'),
};

const objectRole = codesOf(`${HL7}/object-role`);
export const ROLE = {
  patient: objectRole('1', 'Patient'),
  report: objectRole('3', 'Report'),
  domainResource: objectRole('4'),
  job: objectRole('20', 'Job'),
  query: objectRole('24'),
};
