import type { CodeableConcept, DocumentReference, FhirResource, HumanName, Identifier, Patient } from 'fhir/r4';
import { timeRange, zoneOffset } from '../../../fhir/dates.ts';
import { IHI_OID } from '../../../fhir/ihi.ts';
import { CONFIDENTIALITY, IHI_SYSTEM, LOINC, URI_SYSTEM } from '../../../fhir/systems.ts';
import type { XmlElement } from '../../../fhir/xml/reader.ts';
import { compact } from './compact.ts';

const CODE_SYSTEMS: Record<string, string> = {
  '2.16.840.1.113883.6.1': LOINC,
  '2.16.840.1.113883.6.96': 'http://snomed.info/sct',
  '2.16.840.1.113883.5.25': CONFIDENTIALITY,
};
const GENDERS: Record<string, Patient['gender']> = { M: 'male', F: 'female' };

export function isCda({ name, namespace }: XmlElement): boolean {
  return name === 'ClinicalDocument' && namespace === 'urn:hl7-org:v3';
}

function at(from: XmlElement | undefined, path: string): XmlElement[] {
  const step = (elements: XmlElement[], name: string): XmlElement[] =>
    elements.flatMap(({ children }) => children.filter((child) => child.name === name));
  return path.split('/').reduce(step, from ? [from] : []);
}

function attribute(element: XmlElement | undefined, name: string): string | undefined {
  return element?.attributes[name]?.trim() || undefined;
}

function texts(from: XmlElement | undefined, path: string): string[] {
  return at(from, path).flatMap(({ text }) => text.replace(/\s+/g, ' ').trim() || []);
}

/** An instance identifier, as ITI TF-2 appendix Z.9.1 maps it. Australian CDA writes the IHI as the last arc of an OID. */
function identifier(id: XmlElement | undefined): Identifier | undefined {
  const [root, extension] = [attribute(id, 'root'), attribute(id, 'extension')];
  if (!root || attribute(id, 'nullFlavor')) return undefined;
  if (root.startsWith(`${IHI_OID}.800360`)) return { system: IHI_SYSTEM, value: root.slice(IHI_OID.length + 1) };
  const uri = root.includes('-') ? `urn:uuid:${root.toLowerCase()}` : `urn:oid:${root}`;
  return extension ? { system: uri, value: extension } : { system: URI_SYSTEM, value: uri };
}

/** A bare OID often names the issuer and not the person, so it is not taken as the patient's. */
function patientIdentifiers(role: XmlElement | undefined): Identifier[] {
  const ids = [...at(role, 'patient/asEntityIdentifier/id'), ...at(role, 'id')];
  return ids
    .flatMap((id) => identifier(id) ?? [])
    .filter(({ system, value }) => system !== URI_SYSTEM || value?.startsWith('urn:uuid:'));
}

function concept(element: XmlElement | undefined): CodeableConcept | undefined {
  const [code, oid] = [attribute(element, 'code'), attribute(element, 'codeSystem')];
  const system = oid && (Object.hasOwn(CODE_SYSTEMS, oid) ? CODE_SYSTEMS[oid] : `urn:oid:${oid}`);
  return code ? { coding: [{ system, code, display: attribute(element, 'displayName') }] } : undefined;
}

function offsetText(milliseconds: number): string {
  const minutes = Math.round(Math.abs(milliseconds) / 60_000);
  const pad = (value: number): string => String(value).padStart(2, '0');
  return `${milliseconds < 0 ? '-' : '+'}${pad(Math.floor(minutes / 60))}:${pad(minutes % 60)}`;
}

function dateTime(element: XmlElement | undefined, timeZone: string): string | undefined {
  const [, year, month, day, hour, minute = '00', second = '00', zone] =
    /^(\d{4})(\d\d)?(\d\d)?(\d\d)?(\d\d)?(\d\d)?(?:\.\d+)?([+-]\d{4})?$/.exec(attribute(element, 'value') ?? '') ?? [];
  const date = [year, month, day].filter(Boolean).join('-');
  const clock = hour ? `${date}T${hour}:${minute}:${second}` : date;
  const range = timeRange(clock, timeZone);
  if (!range || !hour) return range && date;
  return clock + (zone ? `${zone.slice(0, 3)}:${zone.slice(3)}` : offsetText(zoneOffset(range[0], timeZone)));
}

function names(person: XmlElement | undefined): HumanName[] {
  return at(person, 'name').map((name) => ({
    family: texts(name, 'family').join(' ') || undefined,
    given: texts(name, 'given'),
    prefix: texts(name, 'prefix'),
    text: name.text.trim() || undefined,
  }));
}

/** The metadata in a CDA header (PCC TF-2 4.1.1), and the patient that it is about. */
export function describeCda(
  cda: XmlElement,
  timeZone: string,
): { described: Partial<DocumentReference>; patients: Patient[] } {
  const first = (path: string): XmlElement | undefined => at(cda, path)[0];
  const patients = at(cda, 'recordTarget/patientRole').map((role): Patient => {
    const [person] = at(role, 'patient');
    return compact({
      resourceType: 'Patient',
      identifier: patientIdentifiers(role),
      name: names(person),
      gender: GENDERS[attribute(at(person, 'administrativeGenderCode')[0], 'code')?.charAt(0) ?? ''],
      birthDate: dateTime(at(person, 'birthTime')[0], timeZone)?.slice(0, 10),
    });
  });
  const authors = at(cda, 'author/assignedAuthor/assignedPerson').map(
    (person, index): FhirResource => ({ resourceType: 'Practitioner', id: `author-${index + 1}`, name: names(person) }),
  );
  const [custodian] = texts(cda, 'custodian/assignedCustodian/representedCustodianOrganization/name');
  const created = dateTime(first('effectiveTime'), timeZone);
  const type = concept(first('code'));
  const label = concept(first('confidentialityCode'));
  const service = first('documentationOf/serviceEvent');

  const described: Partial<DocumentReference> = {
    contained: [...authors, ...patients.slice(0, 1).map((patient) => ({ ...patient, id: 'patient' }))],
    masterIdentifier: identifier(first('id')),
    type,
    category: type && [type],
    date: created?.includes('T') ? created : undefined,
    author: authors.map(({ id }) => ({ reference: `#${id}` })),
    custodian: { display: custodian },
    relatesTo: at(cda, 'relatedDocument').flatMap((related) => {
      const code = ({ RPLC: 'replaces', APND: 'appends', XFRM: 'transforms' } as const)[
        attribute(related, 'typeCode') as 'RPLC'
      ];
      const parent = identifier(at(related, 'parentDocument/id')[0]);
      return typeof code === 'string' && parent ? { code, target: { identifier: parent } } : [];
    }),
    securityLabel: label && [label],
    content: [
      {
        attachment: {
          language: attribute(first('languageCode'), 'code'),
          title: texts(cda, 'title')[0],
          creation: created,
        },
      },
    ],
    context: {
      event: at(service, 'code').flatMap((code) => concept(code) ?? []),
      period: {
        start: dateTime(at(service, 'effectiveTime/low')[0], timeZone),
        end: dateTime(at(service, 'effectiveTime/high')[0], timeZone),
      },
      facilityType: concept(first('componentOf/encompassingEncounter/location/healthCareFacility/code')),
      sourcePatientInfo: patients[0] && { reference: '#patient' },
    },
  };
  return { described: compact(described), patients };
}
