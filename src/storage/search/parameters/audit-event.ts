import type { AuditEvent } from 'fhir/r4';
import { rowTime } from '../kinds/date.ts';
import { reference } from '../kinds/reference.ts';
import { token } from '../kinds/token.ts';
import type { SearchParameter } from '../parameter.ts';
import { commonParameters, patientParameters } from './common.ts';

const agentIdentifier = token<AuditEvent>(
  'agent.identifier',
  'The id of the user or the client, with the issuer as its system',
  ({ agent }) => agent.map(({ who }) => who?.identifier),
);

export const auditEventParameters: SearchParameter<AuditEvent>[] = [
  ...commonParameters,
  ...patientParameters('patient'),
  rowTime('date', 'When it happened', 'created'),
  agentIdentifier,
  // Agents are recorded by the identifiers in their tokens, not as resources, so this reference parameter also matches
  // identifiers.
  {
    name: 'agent',
    type: 'reference',
    description: 'The same as agent.identifier',
    filter: (values, modifier, settings) =>
      agentIdentifier.filter(values, modifier === 'identifier' ? undefined : modifier, settings),
  },
  reference('entity', 'What was written, read or returned', ({ entity }) =>
    entity?.map(({ what }) => ({ reference: what?.reference })),
  ),
  token('subtype', 'The transaction, such as ITI-68, or the RESTful interaction', ({ subtype }) => subtype),
  token('purpose', 'BTG or ETREAT, for emergency access', ({ purposeOfEvent }) => purposeOfEvent),
  token('outcome', '0 for success, 4 for a refusal, 8 for a failure', ({ outcome }) => ({
    system: 'http://hl7.org/fhir/audit-event-outcome',
    code: outcome,
  })),
];
