import type { AuditEvent, Coding } from 'fhir/r4';
import { AGENT, dicom, iheTransaction, interaction, lifecycle, REST, ROLE } from './codes.ts';
import type { AuditKind } from './facts.ts';

/** What one of IHE's profiles fixes for one kind of event. */
export interface Pattern {
  type: Coding;
  subtype: Coding[];
  action: AuditEvent['action'];
  agents: { client: Coding; server: Coding; user: Coding };
  /** Set when the profile allows the patient an identifier, and no reference. */
  identifiesPatientOnly?: true;
  /** The one entity that the profile is about: the query, or a resource in the given role. */
  focus: 'query' | { role: Coding; type?: string };
  /** The profile for an event that names a patient, and for one that does not. */
  profiles: { patient: string; noPatient?: string };
  /**
   * Whether the profile allows a failed outcome. BALP's RESTful profiles do not, nor do MHD's that derive from them.
   */
  allowsFailure?: true;
}

const BALP = 'https://profiles.ihe.net/ITI/BALP/StructureDefinition/IHE.BasicAudit';
const MHD = 'https://profiles.ihe.net/ITI/MHD/StructureDefinition/IHE.MHD';
const PIXM = 'https://profiles.ihe.net/ITI/PIXm/StructureDefinition/IHE.PIXm';
const PDQM = 'https://profiles.ihe.net/ITI/PDQm/StructureDefinition/IHE.PDQm';
const DSUBM = 'https://profiles.ihe.net/ITI/DSUBm/StructureDefinition/IHE.DSUBm';
const PMIR = 'https://profiles.ihe.net/ITI/PMIR/StructureDefinition/IHE.PMIR';

/** The profile for whatever a token's holder did that no other profile covers, such as being refused. */
export const TOKEN_USE_PROFILE = `${BALP}.OAUTHaccessTokenUse.Comprehensive`;

const WRITING = { client: AGENT.source, server: AGENT.destination, user: AGENT.informant };
const READING = { client: AGENT.destination, server: AGENT.source, user: AGENT.recipient };

function restful(name: string, code: string, action: Pattern['action'], agents: Pattern['agents']): Pattern {
  return {
    type: REST,
    subtype: [interaction(code)],
    action,
    agents,
    focus: { role: ROLE.domainResource },
    profiles: { patient: `${BALP}.Patient${name}`, noPatient: `${BALP}.${name}` },
  };
}

function transaction(base: Pattern, code: string, display: string, profile: string): Pattern {
  return {
    ...base,
    subtype: [iheTransaction(code, display), ...base.subtype],
    profiles: { ...base.profiles, patient: profile },
  };
}

const create = restful('Create', 'create', 'C', WRITING);
const read = restful('Read', 'read', 'R', READING);
const search: Pattern = {
  ...restful('Query', 'search-type', 'E', { ...WRITING, user: AGENT.recipient }),
  focus: 'query',
};
const publish: Pattern = { ...create, focus: { role: ROLE.report, type: 'DocumentReference' } };
const retrieve: Pattern = { ...read, focus: { role: ROLE.report } };
const update = restful('Update', 'update', 'U', WRITING);

/** PDQm's profiles hold whether or not a patient was found. */
function demographicsQuery(code: string, display: string, profile: string): Pattern {
  return { ...transaction(search, code, display, profile), profiles: { patient: profile, noPatient: profile } };
}

function identityFeed(base: Pattern, profile: string): Pattern {
  return { ...transaction(base, 'ITI-104', 'Patient Identity Feed FHIR', profile), identifiesPatientOnly: true };
}

function subscribing(base: Pattern, name: string): Pattern {
  const profile = (form: string): string => `${DSUBM}.${name}${form}.Audit.Broker`;
  return {
    ...transaction({ ...base, focus: { role: ROLE.job } }, 'ITI-110', 'Resource Subscription', profile('Patient')),
    profiles: { patient: profile('Patient'), noPatient: profile('') },
  };
}

/** In a notification the gateway is the source, and the subscriber the destination. */
const notify: Pattern = { ...create, agents: READING, focus: { role: ROLE.job, type: 'Bundle' } };

export const PATTERNS: Record<AuditKind, Pattern> = {
  create,
  read,
  search,
  update,
  delete: restful('Delete', 'delete', 'D', { ...WRITING, client: AGENT.application, server: AGENT.custodian }),
  disclosure: {
    type: dicom('110106', 'Export'),
    subtype: [lifecycle('disclose')],
    action: 'R',
    agents: READING,
    focus: { role: ROLE.report },
    profiles: { patient: `${BALP}.PrivacyDisclosure.Source` },
    allowsFailure: true,
  },
  'ITI-65': {
    type: dicom('110107', 'Import'),
    subtype: [iheTransaction('ITI-65', 'Provide Document Bundle')],
    action: 'C',
    agents: WRITING,
    focus: { role: ROLE.job, type: 'List' },
    profiles: { patient: `${MHD}.ProvideBundle.Audit.Recipient` },
    allowsFailure: true,
  },
  'ITI-66': transaction(search, 'ITI-66', 'Find Document Lists', `${MHD}.FindDocumentLists.Audit.Responder`),
  'ITI-67': transaction(search, 'ITI-67', 'Find Document References', `${MHD}.FindDocumentReferences.Audit.Responder`),
  'ITI-68': transaction(retrieve, 'ITI-68', 'Retrieve Document', `${MHD}.RetrieveDocument.Audit.Responder`),
  'ITI-105': transaction(publish, 'ITI-105', 'Simplified Publish', `${MHD}.SimplifiedPublish.Audit.Recipient`),
  'ITI-106': transaction(publish, 'ITI-106', 'Generate Metadata', `${MHD}.GenerateMetadata.Audit.Recipient`),
  'ITI-78': demographicsQuery('ITI-78', 'Mobile Patient Demographics Query', `${PDQM}.Query.Audit.Supplier`),
  'ITI-119': demographicsQuery('ITI-119', 'Patient Demographics Match', `${PDQM}.Match.Audit.Supplier`),
  'ITI-83': transaction(
    search,
    'ITI-83',
    'Mobile Patient Identifier Cross-reference Query',
    `${PIXM}.Query.Audit.Manager`,
  ),
  'ITI-104-create': identityFeed(create, `${PIXM}.Feed.Create.Audit.Manager`),
  'ITI-104-update': identityFeed(update, `${PIXM}.Feed.Update.Audit.Manager`),
  'ITI-110-create': subscribing(create, 'ResourceSubscription'),
  'ITI-110-update': subscribing(update, 'UpdateResourceSubscription'),
  'ITI-112': transaction(notify, 'ITI-112', 'Resource Notify', notify.profiles.patient),
  'ITI-113': transaction(search, 'ITI-113', 'Resource Subscription Search', search.profiles.patient),
  'ITI-113-read': transaction(read, 'ITI-113', 'Resource Subscription Search', read.profiles.patient),
  'ITI-114': transaction(search, 'ITI-114', 'Resource SubscriptionTopic Search', search.profiles.patient),
  'ITI-114-read': transaction(read, 'ITI-114', 'Resource SubscriptionTopic Search', read.profiles.patient),
  'ITI-93': {
    type: dicom('110110', 'Patient Record'),
    subtype: [iheTransaction('ITI-93', 'Mobile Patient Identity Feed')],
    action: 'E',
    agents: WRITING,
    focus: { role: ROLE.job, type: 'MessageHeader' },
    profiles: { patient: `${PMIR}.Feed.Audit` },
    allowsFailure: true,
  },
};
