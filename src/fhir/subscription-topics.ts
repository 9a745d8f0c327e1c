import type { Basic, Extension } from 'fhir/r4';
import { mhdProfile } from './systems.ts';

/** What can happen that a topic tells of. These are stored, and none may be a part of another. */
export type Trigger = 'document-created' | 'document-status' | 'submitted';

export interface Topic {
  id: string;
  url: string;
  title: string;
  type: 'DocumentReference' | 'List';
  triggers: Trigger[];
  isPatientDependent: boolean;
  /** The search parameters that a subscription may filter by. */
  filters: string[];
}

const DSUBM = 'https://profiles.ihe.net/ITI/DSUBm';
export const PATIENT_FILTERS = ['patient', 'patient.identifier'];

const DOCUMENT_FILTERS = [
  'author',
  'author.given',
  'author.family',
  'category',
  'event',
  'facility',
  'format',
  'security-label',
  'setting',
  'status',
  'type',
];
const SUBMISSION_SET_FILTERS = ['code', 'source', 'source.given', 'source.family', 'sourceId', 'intendedRecipient'];

/** Each of DSUBm's topics comes in two forms: for one patient, and for every patient. */
function bothForms(name: (form: string) => string, title: string, type: Topic['type'], triggers: Trigger[]): Topic[] {
  const filters = type === 'List' ? SUBMISSION_SET_FILTERS : DOCUMENT_FILTERS;
  return [true, false].map((isPatientDependent) => {
    const id = `DSUBm-SubscriptionTopic-${name(isPatientDependent ? 'PatientDependent' : 'MultiPatient')}`;
    return {
      id,
      url: `${DSUBM}/SubscriptionTopic/${id}`,
      title: `${title}, for ${isPatientDependent ? 'one patient' : 'any patient'}`,
      type,
      triggers,
      isPatientDependent,
      filters: isPatientDependent ? [...PATIENT_FILTERS, ...filters] : filters,
    };
  });
}

export const TOPICS: Topic[] = [
  ...bothForms((form) => `DocumentReference-${form}`, 'A document is published', 'DocumentReference', [
    'document-created',
  ]),
  ...bothForms(
    (form) => `DocReference-${form}-MinUpdate`,
    'A document is published, replaced or retracted',
    'DocumentReference',
    ['document-created', 'document-status'],
  ),
  ...bothForms((form) => `SubmissionSet-${form}`, 'A SubmissionSet is published', 'List', ['submitted']),
];

/** ITI-110's text writes a topic's URL without `/SubscriptionTopic`, and its resources write it with. Both are accepted. */
export function findTopic(canonical: string): Topic | undefined {
  const [given] = canonical.split('|');
  return TOPICS.find(({ id, url }) => given === url || given === `${DSUBM}/${id}`);
}

export function profileOf({ type }: Topic): string {
  return mhdProfile(type === 'List' ? 'Minimal.SubmissionSet' : 'Minimal.DocumentReference');
}

export const TOPIC_CODE = { system: 'http://hl7.org/fhir/fhir-types', code: 'SubscriptionTopic' };

/** R4 has no SubscriptionTopic, so ITI-114 gives each as a Basic with R5's elements in extensions. */
export function topicAsBasic(topic: Topic): Basic {
  const element = (name: string): string =>
    `http://hl7.org/fhir/5.0/StructureDefinition/extension-SubscriptionTopic.${name}`;
  const ofResource = (name: string, ...parts: Extension[]): Extension => ({
    url: element(name),
    extension: [{ url: 'resource', valueUri: profileOf(topic) }, ...parts],
  });
  const triggers = topic.triggers.map((trigger) =>
    trigger === 'document-status'
      ? ofResource(
          'resourceTrigger',
          { url: 'supportedInteraction', valueCode: 'update' },
          { url: 'fhirPathCriteria', valueString: '%previous.status != %current.status' },
        )
      : ofResource('resourceTrigger', { url: 'supportedInteraction', valueCode: 'create' }),
  );
  return {
    resourceType: 'Basic',
    id: topic.id,
    extension: [
      { url: element('url'), valueUri: topic.url },
      { url: element('title'), valueString: topic.title },
      ...triggers,
      ...topic.filters.map((name) => ofResource('canFilterBy', { url: 'filterParameter', valueString: name })),
      ofResource('notificationShape'),
    ],
    modifierExtension: [{ url: element('status'), valueCode: 'active' }],
    code: { coding: [TOPIC_CODE] },
  };
}
