/** AU PS 1.0.0's Must Support elements, and what its two actors are obliged to do with each. */

export interface Obligations {
  producer: string[];
  consumer: string[];
  /** Whether the element must be present wherever its parent is. */
  isMandatory: boolean;
}

export interface SupportedProfile {
  /** The end of its URL. */
  id: string;
  title: string;
  type: string;
  /** By element id without the resource type, parents first. A slice's children that only repeat the list's are left out. */
  elements: Record<string, Obligations>;
}

const HANDLE = ['SHALL:handle'];

function producer(...codes: string[]): Obligations {
  return { producer: codes, consumer: [...HANDLE, 'SHOULD:display'], isMandatory: false };
}

function mandatory(obligations: Obligations): Obligations {
  return { ...obligations, isMandatory: true };
}

/** A consumer must take the element into account, but need not show it. */
function unshown(obligations: Obligations): Obligations {
  return { ...obligations, consumer: HANDLE };
}

function each(ids: string, obligations: Obligations): Record<string, Obligations> {
  return Object.fromEntries(ids.split(' ').map((id) => [id, obligations]));
}

const ifKnown = producer('SHALL:populate-if-known');
const populate = producer('SHALL:populate');
const always = mandatory(populate);
/** The element must be there, but may hold a data-absent reason in place of a value. */
const valueOrReason = mandatory(ifKnown);
const forConsumers = producer();

function linkToPatient(id: string, obligations = always): Record<string, Obligations> {
  return { [id]: obligations, [`${id}.reference`]: unshown(obligations) };
}

function medicineCodings(id: string): Record<string, Obligations> {
  return each(`${id}.coding:pbs ${id}.coding:amt`, unshown(ifKnown));
}

function mandatorySection(name: string, entry: string): Record<string, Obligations> {
  return {
    [`section:section${name}`]: always,
    [`section:section${name}.entry:${entry}`]: producer('SHALL:able-to-populate', 'SHOULD:populate-if-known'),
    [`section:section${name}.emptyReason`]: ifKnown,
  };
}

function recommendedSection(name: string, ...entries: string[]): Record<string, Obligations> {
  const ids = entries.map((entry) => `section:section${name}.entry:${entry}`);
  return {
    [`section:section${name}`]: producer('SHOULD:populate-if-known'),
    ...each(ids.join(' '), producer('SHOULD:populate')),
  };
}

const OPTIONAL_SECTIONS = [
  ...['AdvanceDirectives', 'Alerts', 'FunctionalStatus', 'PastProblems', 'PregnancyHx'],
  ...['PatientStory', 'PlanOfCare', 'SocialHistory', 'VitalSigns'],
];

const medicineForPatient = {
  'medication[x]': always,
  'medication[x]:medicationCodeableConcept': populate,
  ...medicineCodings('medication[x]:medicationCodeableConcept'),
  'medication[x]:medicationReference': populate,
  ...linkToPatient('subject'),
};
const reasons = each('reasonCode reasonReference', ifKnown);
const telecom = { telecom: ifKnown, ...each('telecom.system telecom.value', unshown(ifKnown)) };

function profile(type: string, elements: SupportedProfile['elements']): SupportedProfile {
  return { id: type.toLowerCase(), title: `AU PS ${type}`, type, elements };
}

export const supportedProfiles: SupportedProfile[] = [
  profile('Bundle', {
    ...each('identifier type timestamp entry.fullUrl', unshown(always)),
    'entry:composition': always,
    ...each('entry:composition.resource entry:patient entry:patient.resource', unshown(always)),
  }),

  profile('Composition', {
    'meta.profile': { ...producer('MAY:able-to-populate'), consumer: [] },
    text: ifKnown,
    identifier: unshown(ifKnown),
    status: always,
    type: unshown(always),
    ...linkToPatient('subject'),
    ...each('date author title', always),
    attester: ifKnown,
    'attester.mode': always,
    ...each('attester.time attester.party custodian event:careProvisioningEvent', ifKnown),
    'event:careProvisioningEvent.code': always,
    'event:careProvisioningEvent.period': ifKnown,
    section: mandatory(forConsumers),
    'section.title': always,
    'section.code': unshown(mandatory(forConsumers)),
    'section.text': always,
    ...mandatorySection('Problems', 'problem'),
    ...mandatorySection('Allergies', 'allergyOrIntolerance'),
    ...mandatorySection('Medications', 'medicationStatementOrRequest'),
    ...recommendedSection('Immunizations', 'immunization'),
    ...recommendedSection('Results', 'results-observation-laboratory-pathology', 'results-observation-radiology'),
    'section:sectionResults.entry:results-diagnosticReport': forConsumers,
    ...recommendedSection('ProceduresHx', 'procedure'),
    ...recommendedSection('MedicalDevices', 'deviceStatement'),
    ...each(OPTIONAL_SECTIONS.map((name) => `section:section${name}`).join(' '), forConsumers),
  }),

  profile('Patient', {
    ...each('extension:indigenousStatus extension:genderIdentity extension:individualPronouns', ifKnown),
    identifier: valueOrReason,
    ...each('identifier:ihi identifier:medicare identifier:dva', ifKnown),
    name: always,
    ...each('name.use name.family name.given', ifKnown),
    'name.text': producer('SHALL:populate-if-known', 'SHOULD:able-to-populate'),
    ...telecom,
    'telecom.use': unshown(ifKnown),
    ...each('gender birthDate', valueOrReason),
    ...each('address communication', ifKnown),
    'communication.language': valueOrReason,
    ...each('communication.preferred generalPractitioner', ifKnown),
  }),

  profile('AllergyIntolerance', {
    ...each('clinicalStatus verificationStatus type', ifKnown),
    code: always,
    ...linkToPatient('patient'),
    ...each('onset[x] note reaction', ifKnown),
    'reaction.manifestation': valueOrReason,
    'reaction.severity': ifKnown,
  }),

  profile('Condition', {
    ...each('clinicalStatus verificationStatus', ifKnown),
    category: valueOrReason,
    severity: ifKnown,
    code: always,
    ...linkToPatient('subject'),
    ...each('onset[x] abatement[x] note', ifKnown),
  }),

  profile('MedicationStatement', {
    status: always,
    ...medicineForPatient,
    'effective[x]': valueOrReason,
    dateAsserted: ifKnown,
    ...reasons,
    ...each('dosage dosage.text dosage.timing', ifKnown),
  }),

  profile('MedicationRequest', {
    ...each('status intent', always),
    ...medicineForPatient,
    encounter: ifKnown,
    ...each('authoredOn requester', valueOrReason),
    ...reasons,
    ...each('dosageInstruction dosageInstruction.text dosageInstruction.timing', ifKnown),
  }),

  profile('Medication', {
    code: valueOrReason,
    ...medicineCodings('code'),
    ...each('form ingredient', ifKnown),
    'ingredient.item[x]': valueOrReason,
    'ingredient.strength': ifKnown,
  }),

  profile('Immunization', {
    ...each('status vaccineCode', always),
    ...each('vaccineCode.coding:amtVaccineCode vaccineCode.coding:airVaccineCode', unshown(ifKnown)),
    ...linkToPatient('patient'),
    'occurrence[x]': valueOrReason,
    ...each('primarySource lotNumber note', ifKnown),
  }),

  profile('Procedure', {
    ...each('status code', always),
    ...linkToPatient('subject'),
    encounter: ifKnown,
    'performed[x]': valueOrReason,
    ...reasons,
  }),

  {
    id: 'diagnosticresult-path',
    title: 'AU PS Pathology Result',
    type: 'Observation',
    elements: {
      ...each('status category category:lab', valueOrReason),
      'category:specificDiscipline': ifKnown,
      code: always,
      ...linkToPatient('subject'),
      ...each('effective[x] performer', valueOrReason),
      ...each('value[x] value[x]:valueCodeableConcept dataAbsentReason interpretation specimen', ifKnown),
      ...each('referenceRange referenceRange.low referenceRange.high referenceRange.type referenceRange.text', ifKnown),
      ...each('hasMember component', ifKnown),
      'component.code': valueOrReason,
      ...each('component.value[x] component.dataAbsentReason', ifKnown),
    },
  },

  {
    id: 'smokingstatus',
    title: 'AU PS Smoking Status',
    type: 'Observation',
    elements: {
      ...each('status category category:socialHistory', valueOrReason),
      code: always,
      ...linkToPatient('subject'),
      'effective[x]': valueOrReason,
      ...each('value[x] dataAbsentReason', ifKnown),
    },
  },

  profile('Encounter', {
    ...each('status class', valueOrReason),
    serviceType: ifKnown,
    subject: valueOrReason,
    ...each('participant participant.type participant.individual period', ifKnown),
    ...reasons,
    location: ifKnown,
    'location.location': valueOrReason,
    serviceProvider: ifKnown,
  }),

  profile('Practitioner', {
    ...each('identifier identifier:hpii', ifKnown),
    ...each('name name.family', valueOrReason),
    ...each('name.given telecom address', ifKnown),
  }),

  profile('PractitionerRole', {
    ...each('identifier identifier:medicareProvider', ifKnown),
    practitioner: valueOrReason,
    ...each('organization code specialty', ifKnown),
    ...telecom,
  }),

  profile('Organization', {
    ...each('identifier identifier:hpio identifier:abn type', ifKnown),
    name: valueOrReason,
    ...telecom,
    address: ifKnown,
  }),

  profile('RelatedPerson', {
    ...linkToPatient('patient', valueOrReason),
    ...each('relationship name name.text', ifKnown),
    ...each('name.use name.family name.given', unshown(ifKnown)),
    ...each('telecom address', ifKnown),
  }),
];
