import type { HumanName, Patient } from 'fhir/r4';

const EXTENSIONS = 'http://hl7.org/fhir/StructureDefinition';

export function pdqmProfile(name: string): string {
  return `https://profiles.ihe.net/ITI/PDQm/StructureDefinition/IHE.PDQm.${name}`;
}

/** A name has words, or a reason for having none, and never both. */
function isPdqmName({ family, given, text, _family, _given, _text, extension = [] }: HumanName): boolean {
  const hasWords = [family, given, text, _family, _given, _text].some(Boolean);
  return hasWords !== extension.some(({ url }) => url === `${EXTENSIONS}/data-absent-reason`);
}

/** Whether a valid Patient, as `suppliedPatient` gives it, also meets IHE.PDQm.Patient. */
export function isPdqmPatient(patient: Patient): boolean {
  const { identifier = [], name = [], extension = [], implicitRules, modifierExtension } = patient;
  return (
    !implicitRules &&
    !modifierExtension &&
    identifier.length > 0 &&
    identifier.every(({ system, value }) => system && value) &&
    name.every(isPdqmName) &&
    extension.filter(({ url }) => url === `${EXTENSIONS}/patient-mothersMaidenName`).length <= 1
  );
}
