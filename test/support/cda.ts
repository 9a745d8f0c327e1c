import { zipSync } from 'fflate';

export const ROOT = 'IHE_XDM/SUBSET01/CDA_ROOT.XML';
export const PDF = Buffer.from('%PDF-1.4\n% A synthetic report\n%%EOF\n');

export const entityId = (root, extension, type) =>
  `<ext:asEntityIdentifier><ext:id root="${root}"${extension ? ` extension="${extension}"` : ''}/>${
    type ? `<ext:code code="${type}" codeSystem="2.16.840.1.113883.12.203"/>` : ''
  }</ext:asEntityIdentifier>`;

export const section = (title, text, more = '') =>
  `<component><section><title>${title}</title><text>${text}</text>${more}</section></component>`;

/** A discharge summary about a synthetic patient, in the Australian style. */
export function cdaOf(ihi, parts = {}) {
  const {
    id = crypto.randomUUID(),
    made = '202601151430+1100',
    label = 'N',
    status = 'F',
    given = 'Zoë',
    born = '19700102',
    ids = '',
    replaces = '',
    stay = '<low value="202601101000+1100"/><high value="20260114"/>',
    body = `<structuredBody>${section('Medicines', 'Synthetic tablets')}</structuredBody>`,
  } = parts;
  return `<?xml version="1.0" encoding="UTF-8"?>
<ClinicalDocument xmlns="urn:hl7-org:v3" xmlns:ext="http://ns.electronichealth.net.au/Ci/Cda/Extensions/3.0">
  <id root="${id}"/>
  <code code="18842-5" codeSystem="2.16.840.1.113883.6.1"/>
  <title>Synthetic discharge summary</title>
  <effectiveTime value="${made}"/>
  <confidentialityCode code="${label}" codeSystem="2.16.840.1.113883.5.25"/>
  <ext:completionCode code="${status}"/>
  <recordTarget><patientRole>
    <id root="${crypto.randomUUID()}"/>
    <patient>
      <name><given>${given}</given><family>Synthetic</family></name>
      <administrativeGenderCode code="F"/><birthTime value="${born}"/>
      ${ihi ? entityId(`1.2.36.1.2001.1003.0.${ihi}`) : ''}${ids}
    </patient>
  </patientRole></recordTarget>
  <author><assignedAuthor><assignedPerson><name><given>Alex</given><family>Sample</family></name></assignedPerson></assignedAuthor></author>
  <custodian><assignedCustodian><representedCustodianOrganization><name>Sample Hospital</name></representedCustodianOrganization></assignedCustodian></custodian>
  ${replaces && `<relatedDocument typeCode="RPLC"><parentDocument><id root="${replaces}"/></parentDocument></relatedDocument>`}
  <componentOf><encompassingEncounter><effectiveTime>${stay}</effectiveTime></encompassingEncounter></componentOf>
  <component>${body}</component>
</ClinicalDocument>`;
}

export function zipOf(files, level = 6) {
  const entries = Object.entries(files).map(([name, content]) => [name, Buffer.from(content)]);
  return Buffer.from(zipSync(Object.fromEntries(entries), { level }));
}

export const packaged = (xml, others = {}) => zipOf({ [ROOT]: xml, ...others });

/** A copy of a ZIP after `edit` has changed the last entry of its directory. */
export function withLastEntry(zip, edit) {
  const copy = Buffer.from(zip);
  edit(copy.subarray(copy.lastIndexOf('PK\x01\x02')));
  return copy;
}
