// The synthetic people of a history, and the callers who deal with them.
import { A, B, C } from '../../../support/consents.ts';
import { ihiOf } from '../../../support/documents.ts';
import { person } from '../../../support/identity.ts';
import { ihiNumber } from '../../../support/synthetic.ts';

export const HPIOS = { north: A, south: B, east: C };
export const CLINICS = Object.keys(HPIOS);
/** An organisation that makes no request, so a Consent about it changes nobody's answers. */
export const OUTSIDER = '8003629999000041';

export const numberAt = (clinic, value) => ({ system: `https://${clinic}.example.org/mrn`, value });

/** People whom no other seed has. Sara and Tess have one name and birth date, so the veto cannot tell them apart. */
export function peopleOf(seed) {
  const suffix = [...String(seed).padStart(8, '0')].map((digit) => 'abcdefghij'[digit]).join('');
  const woman = person('Alda', `Synthetic${suffix}`, 'female', '1983-04-12');
  const everybody = {
    sara: woman,
    tess: woman,
    john: person('Boris', `Testcase${suffix}`, 'male', '1951-11-30'),
    mia: person('Cleo', `Sample${suffix}`, 'female', '2001-07-09'),
  };
  return Object.fromEntries(
    Object.entries(everybody).map(([name, demographics], place) => [
      name,
      { demographics, ihi: ihiOf(ihiNumber(seed * 4 + place + 1)) },
    ]),
  );
}

const LABELS = 'user/DocumentReference.cruds?security-label=R,V';

/** The claims of a clinic, of `steward`, or of a patient or carer such as `sara` or `sara's carer`. */
export function claimsOf(name, idOf) {
  if (name === 'steward')
    return { client_id: name, sub: name, scope: `system/*.cruds ${LABELS} system/Consent.cruds __steward __share` };
  if (name in HPIOS) {
    // East may not read restricted documents.
    const scope = `user/*.cruds __share ${name === 'east' ? '' : LABELS}`.trim();
    return { client_id: name, sub: name, scope, extensions: { ihe_iua: { subject_organization_id: HPIOS[name] } } };
  }
  const [who, carer] = name.split("'s ");
  const patient = idOf(who);
  const fhirUser = carer ? `RelatedPerson/carer-${patient}` : `Patient/${patient}`;
  return { client_id: 'app', sub: fhirUser, scope: 'patient/*.cruds __share', patient, fhirUser };
}
