import type { Patient } from 'fhir/r4';
import { birthDatesDiffer, namesDiffer } from '../../features/patients/demographics.ts';
import { INVALID_IHI, isValidIhi } from '../../fhir/ihi.ts';
import { currentIdentifiers, distinctIhis } from '../../fhir/patient-identifiers.ts';
import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { nameWords } from '../../storage/search/kinds/string.ts';

const FULL_DATE = /^\d{4}-\d\d-\d\d$/;

function currentIhis({ identifier }: Patient): string[] {
  return distinctIhis(currentIdentifiers(identifier));
}

function hasName({ name = [] }: Patient): boolean {
  return name.some(({ family, given = [], text }) => nameWords([family, ...given, text].join(' ')).length > 0);
}

/** The IHI by which to look up a clinic's patient. It throws rather than guess. */
export function soleIhi(patient: Patient): string {
  const [ihi, ...others] = currentIhis(patient);
  if (ihi === undefined) throw new Error("The clinic's record has no current IHI for this patient.");
  if (others.length > 0)
    throw new Error(`The clinic's record has more than one current IHI: ${[ihi, ...others].join(', ')}.`);
  if (!isValidIhi(ihi)) throw new Error(`The clinic's record has ${ihi}, which ${INVALID_IHI}.`);
  return ihi;
}

export function hasAnotherIhi(patient: Patient, ihi: string): boolean {
  const ihis = currentIhis(patient);
  return ihis.length > 0 && !ihis.includes(ihi);
}

/** Only what tells one person from another. */
export function identityOf(patient: Patient): Patient {
  const { name, birthDate, gender } = patient;
  const identifier = currentIhis(patient).map((value) => ({ system: IHI_SYSTEM, value }));
  return { resourceType: 'Patient', name, birthDate, gender, identifier };
}

/** Why the gateway's patient may not be the clinic's. What cannot be compared is a doubt too. */
export function doubtsAbout(atClinic: Patient, held: Patient): string[] {
  const both = [atClinic, held];
  const areDated = both.every(({ birthDate }) => FULL_DATE.test(birthDate ?? ''));
  const areNamed = both.every(hasName);
  const doubts: [boolean, string][] = [
    [namesDiffer(atClinic, held), 'The names differ.'],
    [!areNamed, 'A name is missing.'],
    [birthDatesDiffer(atClinic, held), 'The birth dates differ.'],
    [!areDated, 'A birth date is missing or incomplete.'],
    [
      hasAnotherIhi(held, soleIhi(atClinic)),
      'The gateway has this patient under another IHI, as it does after two records are merged.',
    ],
  ];
  return doubts.filter(([applies]) => applies).map(([, text]) => text);
}
