import type { CodeableConcept, Composition, DocumentReference, FhirResource, Patient } from 'fhir/r4';
import { compact } from '../fhir/compact.ts';
import { CONFIDENTIALITY, LOINC } from '../fhir/systems.ts';
import type { XmlElement } from '../fhir/xml/reader.ts';
import { at, attribute, texts } from './elements.ts';
import { identifierOf, namesOf, patientsOf } from './patient.ts';
import { dateTime, instantMade, periodOf } from './times.ts';

const CODE_SYSTEMS: Record<string, string> = {
  '2.16.840.1.113883.6.1': LOINC,
  '2.16.840.1.113883.6.96': 'http://snomed.info/sct',
  '2.16.840.1.113883.5.25': CONFIDENTIALITY,
};
/** Australia's `completionCode`: interim and withdrawn. Anything else is final. */
const STATUSES = new Map<string | undefined, Composition['status']>([
  ['I', 'preliminary'],
  ['W', 'entered-in-error'],
]);

function concept(element: XmlElement | undefined): CodeableConcept | undefined {
  const [code, oid] = [attribute(element, 'code'), attribute(element, 'codeSystem')];
  const system = oid && (Object.hasOwn(CODE_SYSTEMS, oid) ? CODE_SYSTEMS[oid] : `urn:oid:${oid}`);
  return code ? { coding: [{ system, code, display: attribute(element, 'displayName') }] } : undefined;
}

/**
 * The metadata in a CDA header (PCC TF-2 4.1.1), the patients that it is about, and its status. The contained resources
 * get none of `takenIds`.
 */
export function describeCda(
  cda: XmlElement,
  timeZone: string,
  takenIds: (string | undefined)[] = [],
): { described: Partial<DocumentReference>; patients: Patient[]; status: Composition['status'] } {
  const first = (path: string): XmlElement | undefined => at(cda, path)[0];
  const freeId = (name: string, count = 0): string => {
    const id = count === 0 ? name : `${name}.${count}`;
    return takenIds.includes(id) ? freeId(name, count + 1) : id;
  };
  const patients = patientsOf(cda, timeZone);
  const patientId = freeId('patient');
  const authors = at(cda, 'author/assignedAuthor/assignedPerson').map(
    (person, index): FhirResource => ({
      resourceType: 'Practitioner',
      id: freeId(`author-${index + 1}`),
      name: namesOf(person),
    }),
  );
  const [custodian] = texts(cda, 'custodian/assignedCustodian/representedCustodianOrganization/name');
  const created = dateTime(first('effectiveTime'), timeZone);
  const type = concept(first('code'));
  const label = concept(first('confidentialityCode'));
  const service = first('documentationOf/serviceEvent');

  const described: Partial<DocumentReference> = {
    contained: [...authors, ...patients.slice(0, 1).map((patient) => ({ ...patient, id: patientId }))],
    masterIdentifier: identifierOf(first('id')),
    type,
    category: type && [type],
    date: instantMade(cda, timeZone),
    author: authors.map(({ id }) => ({ reference: `#${id}` })),
    custodian: { display: custodian },
    relatesTo: at(cda, 'relatedDocument').flatMap((related) => {
      const code = ({ RPLC: 'replaces', APND: 'appends', XFRM: 'transforms' } as const)[
        attribute(related, 'typeCode') as 'RPLC'
      ];
      const parent = identifierOf(at(related, 'parentDocument/id')[0]);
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
      period:
        periodOf(at(service, 'effectiveTime')[0], timeZone) ??
        periodOf(first('componentOf/encompassingEncounter/effectiveTime'), timeZone),
      facilityType: concept(first('componentOf/encompassingEncounter/location/healthCareFacility/code')),
      sourcePatientInfo: patients[0] && { reference: `#${patientId}` },
    },
  };
  const status = STATUSES.get(attribute(first('completionCode'), 'code')?.toUpperCase()) ?? 'final';
  return { described: compact(described), patients, status };
}
