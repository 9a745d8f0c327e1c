import type { HumanName, Identifier, Patient } from 'fhir/r4';
import { compact } from '../fhir/compact.ts';
import { IHI_OID } from '../fhir/ihi.ts';
import { type FullIdentifier, identifierKey, namesOnePerson } from '../fhir/patient-identifiers.ts';
import { IHI_SYSTEM, URI_SYSTEM } from '../fhir/systems.ts';
import type { XmlElement } from '../fhir/xml/reader.ts';
import { at, attribute, texts } from './elements.ts';
import { dateTime } from './times.ts';

const GENDERS: Record<string, Patient['gender']> = { M: 'male', F: 'female' };
const IDENTIFIER_TYPES = 'http://terminology.hl7.org/CodeSystem/v2-0203';
const AUSTRALIAN_IDENTIFIER_TYPES = 'http://terminology.hl7.org.au/CodeSystem/v2-0203';

/** An instance identifier, as ITI TF-2 appendix Z.9.1 maps it. Australian CDA writes the IHI as the last arc of an OID. */
export function identifierOf(id: XmlElement | undefined): FullIdentifier | undefined {
  // An IHI is printed in groups of four digits, and a root can have no spaces of its own.
  const [root, extension] = [attribute(id, 'root')?.replace(/\s/g, ''), attribute(id, 'extension')];
  if (!root || attribute(id, 'nullFlavor')) return undefined;
  if (root.startsWith(`${IHI_OID}.800360`)) return { system: IHI_SYSTEM, value: root.slice(IHI_OID.length + 1) };
  const uri = root.includes('-') ? `urn:uuid:${root.toLowerCase()}` : `urn:oid:${root}`;
  return extension ? { system: uri, value: extension } : { system: URI_SYSTEM, value: uri };
}

/** Its type is kept when it says that a family shares the identifier. A bare OID often names the issuer, so it is left out. */
function entityIdentifiers(entity: XmlElement): FullIdentifier[] {
  const code = attribute(at(entity, 'code')[0], 'code')?.toUpperCase();
  const type = { coding: [{ system: code === 'SEN' ? AUSTRALIAN_IDENTIFIER_TYPES : IDENTIFIER_TYPES, code }] };
  const isShared = !namesOnePerson({ system: '', value: '', type });
  return at(entity, 'id')
    .flatMap((id) => identifierOf(id) ?? [])
    .filter(({ system, value }) => system !== URI_SYSTEM || value.startsWith('urn:uuid:'))
    .map((identifier) => (isShared && identifier.system !== IHI_SYSTEM ? { type, ...identifier } : identifier));
}

/** A role's id that is only a root identifies nobody: Australian software makes a new UUID for it in each document. */
function patientIdentifiers(role: XmlElement): Identifier[] {
  const ofPerson = at(role, 'patient/asEntityIdentifier').flatMap(entityIdentifiers);
  const stated = new Set(ofPerson.map(identifierKey));
  const ofRole = at(role, 'id').flatMap((id) => identifierOf(id) ?? []);
  return [...ofPerson, ...ofRole.filter((each) => each.system !== URI_SYSTEM && !stated.has(identifierKey(each)))];
}

export function namesOf(person: XmlElement | undefined): HumanName[] {
  return at(person, 'name').map((name) => ({
    family: texts(name, 'family').join(' ') || undefined,
    given: texts(name, 'given'),
    prefix: texts(name, 'prefix'),
    text: name.text.trim() || undefined,
  }));
}

/** The patient of each `recordTarget`. */
export function patientsOf(root: XmlElement, timeZone: string): Patient[] {
  return at(root, 'recordTarget/patientRole').map((role) => {
    const [person] = at(role, 'patient');
    return compact<Patient>({
      resourceType: 'Patient',
      identifier: patientIdentifiers(role),
      name: namesOf(person),
      gender: GENDERS[attribute(at(person, 'administrativeGenderCode')[0], 'code')?.charAt(0) ?? ''],
      birthDate: dateTime(at(person, 'birthTime')[0], timeZone)?.slice(0, 10),
    });
  });
}

/** What the header says of the patient's death. */
export function deathOf(root: XmlElement, timeZone: string): Pick<Patient, 'deceasedBoolean' | 'deceasedDateTime'> {
  const [person] = at(root, 'recordTarget/patientRole/patient');
  const deceasedDateTime = dateTime(at(person, 'deceasedTime')[0], timeZone);
  if (deceasedDateTime) return { deceasedDateTime };
  return attribute(at(person, 'deceasedInd')[0], 'value') === 'true' ? { deceasedBoolean: true } : {};
}
