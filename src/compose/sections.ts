// Which section of AU PS each resource belongs in.
import type { CodeableConcept, FhirResource } from 'fhir/r4';
import {
  ALERTS,
  ALLERGIES,
  DIRECTIVES,
  MEDICINES,
  PREGNANCY,
  PROBLEMS,
  SOCIAL_HISTORY,
  STORY,
} from '../reading/sections.ts';
import { standingOf } from '../reading/status.ts';
import { hasCode } from '../reading/words.ts';
import type { Source } from './sources.ts';

export interface Placement {
  type: FhirResource['resourceType'];
  /** The section's LOINC code. */
  section: string;
  /** If given, a resource needs one of these among its codes, types, categories or scope. */
  codes?: string[];
  /** If true, it must be over. */
  isOver?: true;
  /** `current` leaves out what is over, `latest` keeps the latest few of each code, and `one` only the last of them all. */
  keeps: 'all' | 'current' | 'latest' | 'one';
}

const RESULTS = '30954-2';
const FUNCTION = '47420-5';
const PLAN = '18776-5';
const DELIVERY_DATES = ['11778-8', '11779-6', '11780-4'];
const OUTCOMES = ['11636-8', '11637-6', '11638-4', '11639-2', '11640-0', '11612-9', '11613-7', '11614-5', '33065-4'];

/** A resource goes by the first row that it matches. */
export const PLACEMENTS: Placement[] = [
  { type: 'AllergyIntolerance', section: ALLERGIES, keeps: 'all' },
  { type: 'Flag', section: ALERTS, keeps: 'current' },
  { type: 'MedicationStatement', section: MEDICINES, keeps: 'current' },
  { type: 'MedicationRequest', section: MEDICINES, keeps: 'current' },
  { type: 'Condition', section: '11348-0', isOver: true, keeps: 'all' },
  { type: 'Condition', section: FUNCTION, codes: ['functional-status', 'disability-status', FUNCTION], keeps: 'all' },
  { type: 'Condition', section: PROBLEMS, keeps: 'all' },
  { type: 'Immunization', section: '11369-6', keeps: 'all' },
  { type: 'Procedure', section: '47519-4', keeps: 'all' },
  { type: 'DeviceUseStatement', section: '46264-8', keeps: 'current' },
  { type: 'Observation', section: PREGNANCY, codes: ['82810-3'], keeps: 'one' },
  { type: 'Observation', section: PREGNANCY, codes: DELIVERY_DATES, keeps: 'one' },
  { type: 'Observation', section: PREGNANCY, codes: OUTCOMES, keeps: 'latest' },
  { type: 'Observation', section: SOCIAL_HISTORY, codes: ['72166-2', '1747861000168109', '266918002'], keeps: 'one' },
  { type: 'Observation', section: SOCIAL_HISTORY, codes: ['74013-4'], keeps: 'one' },
  { type: 'Observation', section: STORY, codes: [STORY], keeps: 'latest' },
  { type: 'Observation', section: SOCIAL_HISTORY, codes: ['social-history'], keeps: 'latest' },
  { type: 'Observation', section: '8716-3', codes: ['vital-signs'], keeps: 'latest' },
  { type: 'Observation', section: RESULTS, keeps: 'latest' },
  { type: 'DiagnosticReport', section: RESULTS, keeps: 'latest' },
  { type: 'ClinicalImpression', section: FUNCTION, keeps: 'latest' },
  { type: 'CarePlan', section: PLAN, keeps: 'current' },
  { type: 'ImmunizationRecommendation', section: PLAN, keeps: 'latest' },
  { type: 'Consent', section: DIRECTIVES, codes: ['adr', 'acd', 'dnr', 'hcd', 'polst'], keeps: 'current' },
  { type: 'DocumentReference', section: DIRECTIVES, codes: [DIRECTIVES, '75320-2'], keeps: 'current' },
  { type: 'Goal', section: STORY, keeps: 'current' },
];

/** The types that can be a section's entries. */
export const ENTRY_TYPES: string[] = [...new Set(PLACEMENTS.map(({ type }) => type))];

/** A summary that lacked an entry of these sections could do harm, so one that cannot be made valid stops it. */
export const ESSENTIAL = [ALLERGIES, MEDICINES, PROBLEMS, ALERTS, DIRECTIVES];

export function placementOf({ resource, misshapen }: Source, time: number): Placement | undefined {
  const rows = PLACEMENTS.filter(({ type }) => type === resource.resourceType);
  if (misshapen) return rows.at(-1);
  const { code, type, category, scope } = resource as object as Record<string, CodeableConcept | undefined>;
  return rows.find(
    ({ codes, isOver }) =>
      (!codes || [code, type, category, scope].flat().some((concept) => hasCode(concept, codes))) &&
      (!isOver || !standingOf(resource, time).isCurrent),
  );
}
