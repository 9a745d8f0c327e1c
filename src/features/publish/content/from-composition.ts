import type {
  Bundle,
  BundleEntry,
  CodeableConcept,
  Composition,
  DocumentReference,
  FhirResource,
  Identifier,
  Patient,
} from 'fhir/r4';
import { compact } from '../../../fhir/compact.ts';
import { currentIdentifiers, isIhi, namesOnePerson } from '../../../fhir/patient-identifiers.ts';
import { CONFIDENTIALITY, URI_SYSTEM } from '../../../fhir/systems.ts';
import { IPS_BUNDLE, isSummary } from '../../../validator/validation/summary.ts';
import { Participants } from './participants.ts';

const MEDIA_TYPE_SUFFICES = {
  system: 'http://ihe.net/fhir/ihe.formatcode.fhir/CodeSystem/formatcode',
  code: 'urn:ihe:iti:xds:2017:mimeTypeSufficient',
};

export function compositionOf(document: Bundle): Composition {
  return document.entry?.[0]?.resource as Composition;
}

/** The entry that a document is about. A subject that gives only the reason for its absence leaves the Bundle's one Patient. */
export function subjectEntry(document: Bundle, participants: Participants): BundleEntry<FhirResource> | undefined {
  const { subject } = compositionOf(document);
  if (!subject || subject.reference || subject.identifier) return participants.find(subject);
  const patients = (document.entry as BundleEntry<FhirResource>[]).filter(
    ({ resource }) => resource?.resourceType === 'Patient',
  );
  return patients.length === 1 ? patients[0] : undefined;
}

function bestIdentifier(patient: Patient | undefined): Identifier | undefined {
  const identifiers = currentIdentifiers(patient?.identifier);
  const best = identifiers.find(isIhi) ?? identifiers.find(namesOnePerson);
  return best && { system: best.system, value: best.value };
}

function securityLabels(document: Bundle): CodeableConcept[] {
  const { confidentiality, meta } = compositionOf(document);
  const stated = confidentiality ? [{ system: CONFIDENTIALITY, code: confidentiality }] : [];
  return [...stated, ...(meta?.security ?? []), ...(document.meta?.security ?? [])].map((coding) => ({
    coding: [coding],
  }));
}

/**
 * The metadata of a valid FHIR document, mapped as IHE's sIPS has it. The uniqueId is `Bundle.identifier`, because
 * `Composition.identifier` stays the same from one version of a summary to the next.
 */
export function describeDocument(
  document: Bundle,
  participants = new Participants(document),
): Partial<DocumentReference> {
  const composition = compositionOf(document);
  const { type, category, date, title, language, event = [], author, attester = [], custodian, subject } = composition;
  const patient = subjectEntry(document, participants)?.resource;
  const signer = attester.find(({ mode }) => mode === 'legal') ?? attester.find(({ mode }) => mode !== 'personal');
  const role = author
    .map((each) => participants.find(each)?.resource)
    .find((each) => each?.resourceType === 'PractitionerRole');
  const custodianResource = participants.find(custodian)?.resource;

  const described: Partial<DocumentReference> = {
    masterIdentifier: { system: document.identifier?.system, value: document.identifier?.value },
    type,
    category: [category?.[0] ?? type],
    subject: { identifier: patient?.resourceType === 'Patient' ? bestIdentifier(patient) : undefined },
    // An instant needs a time, which the Composition's date may lack.
    date: date?.includes('T') ? date : document.timestamp,
    author: author.flatMap((each) => participants.contain(each) ?? []),
    authenticator: participants.contain(signer?.party, ['Practitioner', 'PractitionerRole', 'Organization']),
    custodian: participants.contain(custodian, ['Organization']),
    relatesTo: composition.relatesTo?.flatMap(({ code, targetIdentifier, targetReference }) => {
      const identifier = targetIdentifier ?? targetReference?.identifier;
      return identifier ? { code, target: { identifier } } : [];
    }),
    securityLabel: securityLabels(document),
    content: [
      {
        attachment: { language: language ?? document.language, title, creation: date },
        format: isSummary(document) ? { system: URI_SYSTEM, code: IPS_BUNDLE } : MEDIA_TYPE_SUFFICES,
      },
    ],
    context: {
      event: event.flatMap(({ code }) => code ?? []),
      period: event.find(({ period }) => period)?.period,
      facilityType: custodianResource?.resourceType === 'Organization' ? custodianResource.type?.[0] : undefined,
      practiceSetting: role?.specialty?.[0],
      sourcePatientInfo: participants.contain(subject, ['Patient']),
    },
  };
  const { contained } = participants;
  return contained.length > 0 ? { ...compact(described), contained } : compact(described);
}
