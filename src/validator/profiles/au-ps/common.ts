import type { StructureDefinition } from 'fhir/r4';
import { guide } from '../define.ts';
import { conformsTo, each, type Rules, refersTo, required, within } from '../rules.ts';
import { auCore, auPs, ips } from '../urls.ts';

export const auPsProfile = guide(auPs, '1.0.0');

/** AU PS's one profile of a resource type, which builds on AU Core's. */
export function auPsResource(type: string, rules: Rules): StructureDefinition {
  const id = type.toLowerCase();
  return auPsProfile({ id, title: `AU PS ${type}`, type, base: auCore(id) }, rules);
}

export const ipsConcept = conformsTo('CodeableConcept', ips('CodeableConcept'));

export function ipsConcepts(...ids: string[]): Rules {
  return each(ids, ipsConcept);
}

/** The element points at the patient by a literal reference; an identifier alone will not do. */
export function linksToPatient(id: string): Rules {
  return within(id, { '': refersTo(auPs('patient')), reference: required });
}

export const participants = ['practitioner', 'practitionerrole', 'organization', 'patient', 'relatedperson'].map(auPs);
