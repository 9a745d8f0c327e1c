import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { auPsComposition } from '../profiles/au-ps/composition.ts';
import type { SupportedProfile } from '../profiles/au-ps/obligations.ts';
import { auCore, auPs, LOINC, r4, SNOMED } from '../profiles/urls.ts';
import { declaredProfileUrls } from '../validation/engine/declared-profiles.ts';
import { isObject, type JsonObject } from '../validation/engine/node.ts';
import type { ResourceContext } from '../validation/engine/resource-context.ts';
import { hasCoding } from './json.ts';

/** Whether an item of a list is in a slice. `from` is the resource that holds the item. */
type SliceTest = (item: JsonObject, from: ResourceContext) => boolean;

const CATEGORIES = 'http://terminology.hl7.org/CodeSystem/observation-category';
const AU_IDS = 'http://ns.electronichealth.net.au/id';

/** The LOINC code of each section, by the name of its slice. */
export const SECTION_CODES = new Map(
  auPsComposition.differential?.element.flatMap(({ id = '', patternCodeableConcept }): [string, string][] => {
    const slice = /^Composition\.section:(\w+)\.code$/.exec(id)?.[1];
    return slice ? [[slice, patternCodeableConcept?.coding?.[0]?.code ?? '']] : [];
  }),
);

function declares(resource: JsonObject, id: string): boolean {
  return declaredProfileUrls(resource).some((url) => [auPs(id), auCore(id)].includes(String(url).split('|')[0] ?? ''));
}

function isPathologyResult(resource: JsonObject): boolean {
  return declares(resource, 'diagnosticresult-path') || hasCoding(resource.category, CATEGORIES, 'laboratory');
}

function isSmokingStatus(resource: JsonObject): boolean {
  const { code } = resource;
  return (
    declares(resource, 'smokingstatus') ||
    hasCoding(code, SNOMED, '1747861000168109') ||
    hasCoding(code, LOINC, '72166-2')
  );
}

/** Whether a resource is meant for a profile. Only Observation has more than one, and those are told by their codes. */
export function isMeantFor({ id, type }: SupportedProfile, resource: JsonObject): boolean {
  if (resource.resourceType !== type) return false;
  if (id === 'diagnosticresult-path') return isPathologyResult(resource);
  return id !== 'smokingstatus' || isSmokingStatus(resource);
}

function withSystem(wanted: string): SliceTest {
  return ({ system }) => system === wanted;
}

/** AU Core tells these identifiers apart by `type`, so one without it is in no slice. */
function typedIdentifier(wanted: string): SliceTest {
  return ({ system, type }) => system === wanted && type !== undefined;
}

function extension(wanted: string): SliceTest {
  return ({ url }) => url === wanted;
}

function holds(type: string): SliceTest {
  return ({ resource }) => isObject(resource) && resource.resourceType === type;
}

function refersTo(types: string[], test: (resource: JsonObject) => boolean = () => true): SliceTest {
  return ({ reference }, from) => {
    const target = typeof reference === 'string' ? from.resolve(reference) : undefined;
    return !!target && types.includes(target.node.type) && test(target.resource);
  };
}

/** By slice name. AMT is part of SNOMED CT, and only a terminology server can tell its codes from the others. */
export const SLICE_TESTS: Record<string, SliceTest> = {
  composition: holds('Composition'),
  patient: holds('Patient'),
  careProvisioningEvent: ({ code }) => hasCoding(code, 'http://terminology.hl7.org/CodeSystem/v3-ActClass', 'PCPR'),
  ...Object.fromEntries(
    [...SECTION_CODES].map(([slice, loinc]): [string, SliceTest] => [
      slice,
      ({ code }) => hasCoding(code, LOINC, loinc),
    ]),
  ),
  problem: refersTo(['Condition']),
  allergyOrIntolerance: refersTo(['AllergyIntolerance']),
  medicationStatementOrRequest: refersTo(['MedicationStatement', 'MedicationRequest']),
  immunization: refersTo(['Immunization']),
  'results-observation-laboratory-pathology': refersTo(['Observation'], isPathologyResult),
  'results-observation-radiology': refersTo(['Observation'], ({ category }) =>
    hasCoding(category, CATEGORIES, 'imaging'),
  ),
  'results-diagnosticReport': refersTo(['DiagnosticReport']),
  procedure: refersTo(['Procedure']),
  deviceStatement: refersTo(['DeviceUseStatement']),
  indigenousStatus: extension('http://hl7.org.au/fhir/StructureDefinition/indigenous-status'),
  genderIdentity: extension(r4('individual-genderIdentity')),
  individualPronouns: extension(r4('individual-pronouns')),
  ihi: typedIdentifier(IHI_SYSTEM),
  medicare: typedIdentifier(`${AU_IDS}/medicare-number`),
  dva: typedIdentifier(`${AU_IDS}/dva`),
  hpii: typedIdentifier(`${AU_IDS}/hi/hpii/1.0`),
  medicareProvider: typedIdentifier(`${AU_IDS}/medicare-provider-number`),
  hpio: withSystem(`${AU_IDS}/hi/hpio/1.0`),
  abn: withSystem('http://hl7.org.au/id/abn'),
  pbs: withSystem('http://pbs.gov.au/code/item'),
  amt: withSystem(SNOMED),
  amtVaccineCode: withSystem(SNOMED),
  airVaccineCode: withSystem(
    'https://www.humanservices.gov.au/organisations/health-professionals/enablers/air-vaccine-code-formats',
  ),
  lab: (category) => hasCoding(category, CATEGORIES, 'laboratory'),
  specificDiscipline: (category) => hasCoding(category, 'http://terminology.hl7.org/CodeSystem/v2-0074'),
  socialHistory: (category) => hasCoding(category, CATEGORIES, 'social-history'),
};
