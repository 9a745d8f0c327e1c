import type { Consent } from 'fhir/r4';
import { date } from '../kinds/date.ts';
import { reference } from '../kinds/reference.ts';
import { token } from '../kinds/token.ts';
import type { SearchParameter } from '../parameter.ts';
import { commonParameters, identifierParameter, patientParameters } from './common.ts';

export const consentParameters: SearchParameter<Consent>[] = [
  ...commonParameters,
  ...patientParameters('patient'),
  identifierParameter("The Consent's own identifier"),
  token('status', 'active for a Consent that is enforced', ({ status }) => ({
    system: 'http://hl7.org/fhir/consent-state-codes',
    code: status,
  })),
  date('date', 'When the patient agreed to it', ({ dateTime }) => dateTime),
  reference('actor', 'An organisation or practitioner that it names', ({ provision }) =>
    [provision, ...(provision?.provision ?? [])].map((each) => each?.actor?.map((actor) => actor.reference)),
  ),
];
