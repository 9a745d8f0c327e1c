import type { StructureDefinition } from 'fhir/r4';
import { HAS_NAME_PART } from '../au-core/common.ts';
import { invariant, refersTo } from '../rules.ts';
import { auPs } from '../urls.ts';
import { auPsResource, ipsConcepts, linksToPatient } from './common.ts';

export const auPsParticipants: StructureDefinition[] = [
  auPsResource('Patient', {
    name: invariant('ips-pat-1', 'In a summary, a name needs a given name, a family name or text', HAS_NAME_PART),
    ...ipsConcepts('communication.language'),
    generalPractitioner: refersTo(...['organization', 'practitioner', 'practitionerrole'].map(auPs)),
  }),

  auPsResource('RelatedPerson', { ...linksToPatient('patient'), ...ipsConcepts('relationship') }),

  auPsResource('Practitioner', {}),

  auPsResource('PractitionerRole', {
    practitioner: refersTo(auPs('practitioner')),
    organization: refersTo(auPs('organization')),
    ...ipsConcepts('code', 'specialty'),
  }),

  auPsResource('Organization', ipsConcepts('type')),
];
