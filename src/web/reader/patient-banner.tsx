import type { Extension, Patient } from 'fhir/r4';
import type { ComponentChildren } from 'preact';
import { useEffect } from 'preact/hooks';
import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { participantText } from '../../reading/participants.ts';
import type { Located } from '../../reading/resolver.ts';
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
} from '../../reading/words.ts';
import { type Badge, Badges, badge } from '../ui/badges.tsx';
import { type Fact, Facts, factsOf } from '../ui/facts.tsx';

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

function ageText({ birthDate, deceasedBoolean, deceasedDateTime }: Patient): string | undefined {
  if (birthDate?.length !== 10 || deceasedBoolean || deceasedDateTime) return undefined;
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
    'Usual GP': listed(patient.generalPractitioner, (each) => participantText(located, each), '; '),
  });
}

/** Gives the print style sheet the text for the top of every page. */
function useRunningHead(text: string): void {
  useEffect(() => {
    const { style } = document.documentElement;
    style.setProperty('--patient', `"${CSS.escape(text)}"`);
    return () => style.removeProperty('--patient');
  }, [text]);
}

interface PatientBannerProps {
  patient?: Located<Patient>;
  badges?: Badge[];
  children?: ComponentChildren;
}

export function PatientBanner({ patient, badges = [], children }: PatientBannerProps) {
  const resource = patient?.resource;
  useRunningHead(joined([patientName(resource), resource && identityText(resource)]));
  const isDeceased = resource?.deceasedBoolean || resource?.deceasedDateTime;
  return (
    <section class="card banner">
      <div class="row">
        <h1>{patientName(resource)}</h1>
        <Badges badges={badge('danger', isDeceased && joined(['Deceased', dayText(resource.deceasedDateTime)], ' '))} />
        <Badges badges={badges} />
        <button type="button" class="end" onClick={() => print()}>
          Print
        </button>
      </div>
      {resource && <p class="identity">{identityText(resource)}</p>}
      {children}
    </section>
  );
}

export function PatientDetails({ patient }: { patient: Located<Patient> }) {
  return (
    <section class="card">
      <h2>Patient details</h2>
      <Facts facts={patientFacts(patient)} layout="listed" />
    </section>
  );
}
