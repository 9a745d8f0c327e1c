import type { Extension, Patient } from 'fhir/r4';
import { IHI_SYSTEM } from '../fhir/systems.ts';
import { type Fact, factsOf } from './facts.ts';
import { participantText } from './participants.ts';
import type { Located } from './resolver.ts';
import {
  addressText,
  codeText,
  conceptText,
  contactText,
  dayText,
  identifierText,
  joined,
  listed,
  mainName,
  nameText,
} from './words.ts';

function extensionText({ extension }: Patient, name: string): string {
  const textOf = (each: Extension): string | undefined =>
    conceptText(each.valueCodeableConcept ?? { coding: each.valueCoding && [each.valueCoding] }) ??
    listed(
      each.extension?.filter(({ url }) => url === 'value'),
      textOf,
    );
  return listed(
    extension?.filter(({ url }) => url.endsWith(`/${name}`)),
    textOf,
  );
}

/** A date of death that is absent for a reason still reports a death. */
export function isDeceased(patient: Patient | undefined): boolean {
  return Boolean(patient?.deceasedBoolean || patient?.deceasedDateTime || patient?._deceasedDateTime);
}

function ageText(patient: Patient): string | undefined {
  const { birthDate } = patient;
  if (birthDate?.length !== 10 || isDeceased(patient)) return undefined;
  const [born, now] = [new Date(`${birthDate}T00:00`), new Date()];
  const months =
    (now.getFullYear() - born.getFullYear()) * 12 +
    now.getMonth() -
    born.getMonth() -
    Number(now.getDate() < born.getDate());
  if (!(months >= 0)) return undefined;
  return months < 24 ? `(${months} months)` : `(${Math.floor(months / 12)} years)`;
}

export function patientName(patient: Patient | undefined): string {
  return patient ? (nameText(mainName(patient.name)) ?? 'Name not recorded') : 'Name not available';
}

/** What a clinician checks to be sure of the patient. */
export function identityText(patient: Patient): string {
  const { birthDate, gender, identifier } = patient;
  const ihis = identifier?.filter(({ system, use }) => system === IHI_SYSTEM && use !== 'old');
  return joined([
    birthDate ? joined(['Born', dayText(birthDate), ageText(patient)], ' ') : 'Birth date not recorded',
    gender === 'unknown' ? 'Sex unknown' : codeText(gender),
    listed(ihis, identifierText) || 'No IHI',
  ]);
}

export function patientFacts(located: Located<Patient>): Fact[] {
  const { resource: patient } = located;
  return factsOf({
    Names: listed(patient.name, (name) => joined([nameText(name), name.use && `(${name.use})`], ' ')),
    Identifiers: listed(patient.identifier, identifierText),
    'Gender identity': extensionText(patient, 'individual-genderIdentity'),
    Pronouns: extensionText(patient, 'individual-pronouns'),
    'Indigenous status': extensionText(patient, 'indigenous-status'),
    Languages: listed(patient.communication, ({ language, preferred }) =>
      joined([conceptText(language), preferred && '(preferred)'], ' '),
    ),
    Contact: listed(patient.telecom, contactText),
    Address: listed(patient.address, addressText, '; '),
    'People to contact': listed(
      patient.contact,
      ({ name, relationship, telecom, organization }) =>
        joined(
          [
            nameText(name),
            listed(relationship, conceptText),
            participantText(located, organization),
            listed(telecom, contactText),
          ],
          ', ',
        ),
      '; ',
    ),
    'Usual GP': listed(patient.generalPractitioner, (each) => participantText(located, each), '; '),
  });
}
