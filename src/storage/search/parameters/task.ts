import type { Task } from 'fhir/r4';
import { rowTime } from '../kinds/date.ts';
import { reference } from '../kinds/reference.ts';
import { token } from '../kinds/token.ts';
import type { SearchParameter } from '../parameter.ts';
import { commonParameters, patientParameters } from './common.ts';

export const taskParameters: SearchParameter<Task>[] = [
  ...commonParameters,
  ...patientParameters('patient'),
  token('status', 'requested for an open review', ({ status }) => ({
    system: 'http://hl7.org/fhir/task-status',
    code: status,
  })),
  token('code', 'The kind of review', ({ code }) => code),
  rowTime('authored-on', 'When the review was opened', 'created'),
  reference('focus', 'The other Patient in a review about two', ({ focus }) => focus, { lookup: true }),
];
