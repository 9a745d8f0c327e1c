import type { StructureDefinition } from 'fhir/r4';
import {
  atLeast,
  atMostOne,
  by,
  codedAs,
  conformsTo,
  exactlyOne,
  forbidden,
  invariant,
  type Rules,
  refersTo,
  required,
  sliced,
  within,
} from '../rules.ts';
import { auBase, auPs, ips, LOINC, r4 } from '../urls.ts';
import { auPsProfile, ipsConcept, participants } from './common.ts';

const byTargetProfile = by('profile', 'resolve()');

/** A section lists resources of these types, or documents. */
function lists(types: string[], kinds: Rules, discriminators = [byTargetProfile]): Rules {
  return {
    entry: [sliced(...discriminators), refersTo(...[...types, 'DocumentReference'].map(r4))],
    ...Object.fromEntries(Object.entries(kinds).map(([slice, rule]) => [`entry:${slice}`, rule])),
  };
}

function section(name: string, loinc: string, rules: Rules = {}): Rules {
  return within(`section:section${name}`, { '': atMostOne, code: codedAs(LOINC, loinc), ...rules });
}

function requiredSection(name: string, loinc: string, rules: Rules): Rules {
  const notSilentlyEmpty = invariant(
    'ips-comp-1',
    'A required section that refers to no entry needs an emptyReason',
    'entry.reference.empty() implies emptyReason.exists()',
  );
  return section(name, loinc, { '': [exactlyOne, notSilentlyEmpty], ...rules, emptyReason: ipsConcept });
}

const conditions = refersTo(auPs('condition'));

const sections: Rules = {
  ...requiredSection('Problems', '11450-4', lists(['Condition'], { problem: conditions })),
  ...requiredSection(
    'Allergies',
    '48765-2',
    lists(['AllergyIntolerance'], { allergyOrIntolerance: refersTo(auPs('allergyintolerance')) }),
  ),
  ...requiredSection(
    'Medications',
    '10160-0',
    lists(['MedicationStatement', 'MedicationRequest', 'MedicationAdministration', 'MedicationDispense'], {
      medicationStatementOrRequest: refersTo(auPs('medicationstatement'), auPs('medicationrequest')),
    }),
  ),
  ...section('Immunizations', '11369-6', lists(['Immunization'], { immunization: refersTo(auPs('immunization')) })),
  ...section(
    'Results',
    '30954-2',
    lists(
      ['Observation', 'DiagnosticReport'],
      {
        'results-observation-laboratory-pathology': refersTo(auPs('diagnosticresult-path')),
        'results-observation-radiology': refersTo(ips('Observation-results-radiology')),
        'results-diagnosticReport': refersTo(ips('DiagnosticReport')),
      },
      [by('type', 'resolve()'), byTargetProfile],
    ),
  ),
  ...section('ProceduresHx', '47519-4', lists(['Procedure'], { procedure: refersTo(auPs('procedure')) })),
  ...section(
    'MedicalDevices',
    '46264-8',
    lists(['DeviceUseStatement'], { deviceStatement: refersTo(ips('DeviceUseStatement')) }),
  ),
  ...section('AdvanceDirectives', '42348-3', lists(['Consent'], { advanceDirectivesConsent: refersTo(r4('Consent')) })),
  ...section('Alerts', '104605-1', lists(['Flag'], { alertsFlag: refersTo(ips('Flag-alert')) })),
  ...section(
    'FunctionalStatus',
    '47420-5',
    lists(['Condition', 'ClinicalImpression'], {
      disability: conditions,
      functionalAssessment: refersTo(r4('ClinicalImpression')),
    }),
  ),
  ...section('PastProblems', '11348-0', lists(['Condition'], { pastProblem: conditions })),
  ...section(
    'PregnancyHx',
    '10162-6',
    lists(['Observation'], {
      pregnancyStatus: refersTo(ips('Observation-pregnancy-status')),
      pregnancyOutcome: refersTo(ips('Observation-pregnancy-outcome')),
    }),
  ),
  ...section('PatientStory', '81338-6'),
  ...section(
    'PlanOfCare',
    '18776-5',
    lists(['CarePlan', 'ImmunizationRecommendation'], {
      carePlan: refersTo(r4('CarePlan')),
      immunizationRecommendation: refersTo(r4('ImmunizationRecommendation')),
    }),
  ),
  ...section(
    'SocialHistory',
    '29762-2',
    lists(['Observation'], {
      smokingTobaccoUse: [atMostOne, refersTo(auPs('smokingstatus'))],
      alcoholUse: [atMostOne, refersTo(ips('Observation-alcoholuse'))],
    }),
  ),
  ...section('VitalSigns', '8716-3', lists(['Observation'], { vitalSign: refersTo(r4('vitalsigns')) })),
};

export const auPsComposition: StructureDefinition = auPsProfile(
  { id: 'composition', title: 'AU PS Composition', type: 'Composition', base: auBase('composition') },
  {
    type: [ipsConcept, codedAs(LOINC, '60591-5')],
    subject: [required, refersTo(auPs('patient'))],
    'subject.reference': required,
    author: refersTo(...participants, r4('Device')),
    'attester.party': refersTo(...participants),
    custodian: refersTo(auPs('organization')),
    'relatesTo.target[x]': {
      type: [
        { code: 'Identifier' },
        { code: 'Reference', targetProfile: [r4('Composition'), ips('Composition'), auPs('composition')] },
      ],
    },
    event: sliced(by('value', 'code')),
    ...within('event:careProvisioningEvent', {
      '': atMostOne,
      code: [exactlyOne, ipsConcept, codedAs('http://terminology.hl7.org/CodeSystem/v3-ActClass', 'PCPR')],
    }),
    ...within('section', {
      '': [atLeast(3), sliced(by('value', 'code'))],
      extension: sliced(by('value', 'url')),
      'extension:section-note': conformsTo('Extension', r4('note')),
      title: required,
      code: [required, ipsConcept],
      text: required,
      section: forbidden,
    }),
    ...sections,
  },
);
