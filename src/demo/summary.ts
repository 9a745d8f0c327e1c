import type {
  Bundle,
  CodeableConcept,
  Composition,
  CompositionSection,
  FhirResource,
  Identifier,
  Patient,
} from 'fhir/r4';
import { v5 as uuidFrom } from 'uuid';
import { LOINC, URI_SYSTEM } from '../fhir/systems.ts';
import { AU_PS_BUNDLE } from '../validator/validation/summary.ts';

const HL7 = 'http://terminology.hl7.org/CodeSystem';
const NAMESPACE = '7b0f3c52-6a0e-4d0b-9a55-0c1f5e0d2a11';
const SUBJECT = { reference: urnOf('patient') };
const CLINIC = { reference: urnOf('clinic') };

const SECTIONS = {
  allergies: { title: 'Allergies and intolerances', code: '48765-2' },
  medicines: { title: 'Medicines', code: '10160-0' },
  problems: { title: 'Problems', code: '11450-4' },
  results: { title: 'Results', code: '30954-2' },
  immunisations: { title: 'Immunisations', code: '11369-6' },
  alerts: { title: 'Alerts', code: '104605-1' },
  directives: { title: 'Advance care directives', code: '42348-3' },
};
const REQUIRED_SECTIONS = ['allergies', 'medicines', 'problems'];

export interface Clinic {
  name: string;
  hpio: string;
  /** The family name of the doctor who writes its summaries. */
  doctor: string;
}

/** One line of a narrative, with its coded entry if it has one. */
export interface Item {
  section: keyof typeof SECTIONS;
  line: string;
  resource?: FhirResource;
}

export interface SummaryPlan {
  /** Absent when the patient wrote it. */
  clinic?: Clinic;
  patient: Patient;
  date: string;
  status?: Composition['status'];
  items: Item[];
}

/** The same name always gives the same URN, so that loading the network twice publishes nothing new. */
function urnOf(name: string): string {
  return `urn:uuid:${uuidFrom(name, NAMESPACE)}`;
}

function coded(system: string, code: string, display?: string): CodeableConcept {
  return { coding: [{ system, code, display }] };
}

export function snomed(code: string, display: string): CodeableConcept {
  return coded('http://snomed.info/sct', code, display);
}

function nameOf({ text, coding }: CodeableConcept): string | undefined {
  return text ?? coding?.[0]?.display;
}

export function allergy(
  code: CodeableConcept,
  reaction?: CodeableConcept,
  severity: 'severe' | 'mild' = 'severe',
): Item {
  const criticality = severity === 'severe' ? 'high' : 'low';
  return {
    section: 'allergies',
    line: reaction ? `${nameOf(code)}: ${nameOf(reaction)}, ${severity}` : `${nameOf(code)}`,
    resource: {
      resourceType: 'AllergyIntolerance',
      clinicalStatus: coded(`${HL7}/allergyintolerance-clinical`, 'active'),
      code,
      patient: SUBJECT,
      ...(reaction && { criticality, reaction: [{ manifestation: [reaction], severity }] }),
    },
  };
}

export function medicine(code: CodeableConcept, directions: string, start: string, end?: string): Item {
  const line = `${nameOf(code)}: ${directions}`;
  return {
    section: 'medicines',
    line: end ? `<span style="text-decoration: line-through">${line}</span> (stopped)` : line,
    resource: {
      resourceType: 'MedicationStatement',
      status: end ? 'stopped' : 'active',
      medicationCodeableConcept: code,
      subject: SUBJECT,
      effectivePeriod: { start, end },
      dosage: [{ text: directions }],
    },
  };
}

export function problem(code: CodeableConcept, onset: string): Item {
  return {
    section: 'problems',
    line: `${nameOf(code)}`,
    resource: {
      resourceType: 'Condition',
      clinicalStatus: coded(`${HL7}/condition-clinical`, 'active'),
      category: [coded(`${HL7}/condition-category`, 'problem-list-item', 'Problem List Item')],
      code,
      subject: SUBJECT,
      onsetDateTime: onset,
    },
  };
}

export function immunisation(vaccine: string, date: string): Item {
  return {
    section: 'immunisations',
    line: `${vaccine}: ${date}`,
    resource: {
      resourceType: 'Immunization',
      status: 'completed',
      vaccineCode: { text: vaccine },
      patient: SUBJECT,
      occurrenceDateTime: date,
    },
  };
}

export function alert(text: string): Item {
  return {
    section: 'alerts',
    line: text,
    resource: { resourceType: 'Flag', status: 'active', code: { text }, subject: SUBJECT },
  };
}

/** Clinics commonly give a directive in words alone. */
export function directive(line: string): Item {
  return { section: 'directives', line };
}

interface Result {
  code: string;
  name: string;
  date: string;
  value: number;
  unit: string;
  range: [number, number];
}

export function result({ code, name, date, value, unit, range: [low, high] }: Result): Item {
  const amount = (value: number) => ({ value, unit, system: 'http://unitsofmeasure.org', code: unit });
  const flag = value > high ? 'H' : value < low ? 'L' : 'N';
  return {
    section: 'results',
    line: `${name}: ${value} ${unit}`,
    resource: {
      resourceType: 'Observation',
      status: 'final',
      category: [coded(`${HL7}/observation-category`, 'laboratory')],
      code: { ...coded(LOINC, code), text: name },
      subject: SUBJECT,
      effectiveDateTime: date,
      performer: [CLINIC],
      valueQuantity: amount(value),
      interpretation: [coded(`${HL7}/v3-ObservationInterpretation`, flag)],
      referenceRange: [{ low: amount(low), high: amount(high) }],
    },
  };
}

function narrative(content: string): CompositionSection['text'] {
  return { status: 'generated', div: `<div xmlns="http://www.w3.org/1999/xhtml">${content}</div>` };
}

function sectionsOf(items: (Item & { fullUrl: string })[]): CompositionSection[] {
  return Object.entries(SECTIONS).flatMap(([name, { title, code }]): CompositionSection[] => {
    const own = items.filter(({ section }) => section === name);
    const heading = { title, code: coded(LOINC, code) };
    if (own.length > 0) {
      const text = narrative(own.map(({ line }) => `<p>${line}</p>`).join(''));
      const entry = own.filter(({ resource }) => resource).map(({ fullUrl }) => ({ reference: fullUrl }));
      return [{ ...heading, text, ...(entry.length > 0 && { entry }) }];
    }
    const emptyReason = coded(`${HL7}/list-empty-reason`, 'unavailable');
    const text = narrative('No information is available.');
    return REQUIRED_SECTIONS.includes(name) ? [{ ...heading, text, emptyReason }] : [];
  });
}

function hpioOf({ hpio }: Clinic): Identifier {
  const type = { ...coded('http://terminology.hl7.org.au/CodeSystem/v2-0203', 'NOI'), text: 'HPI-O' };
  return { type, system: 'http://ns.electronichealth.net.au/id/hi/hpio/1.0', value: hpio };
}

/** An AU Patient Summary that is labelled as test data. */
export function summaryOf({ clinic, patient, date, status = 'final', items }: SummaryPlan): Bundle {
  const entries = items.map((item, place) => ({ ...item, fullUrl: urnOf(`entry ${place}`) }));
  const composition: Composition = {
    resourceType: 'Composition',
    status,
    type: coded(LOINC, '60591-5'),
    subject: SUBJECT,
    date,
    author: [clinic ? { reference: urnOf('doctor') } : SUBJECT],
    title: 'Patient summary (synthetic)',
    custodian: clinic && CLINIC,
    section: sectionsOf(entries),
  };
  const participants: Record<string, FhirResource> = clinic
    ? {
        doctor: { resourceType: 'Practitioner', name: [{ prefix: ['Dr'], family: clinic.doctor }] },
        clinic: { resourceType: 'Organization', identifier: [hpioOf(clinic)], name: clinic.name },
      }
    : {};
  return {
    resourceType: 'Bundle',
    meta: { profile: [AU_PS_BUNDLE], security: coded(`${HL7}/v3-ActReason`, 'HTEST').coding },
    identifier: { system: URI_SYSTEM, value: urnOf(date) },
    type: 'document',
    timestamp: date,
    entry: [
      ...Object.entries({ composition, patient, ...participants }).map(([name, resource]) => ({
        fullUrl: urnOf(name),
        resource,
      })),
      ...entries.flatMap(({ fullUrl, resource }) => (resource ? { fullUrl, resource } : [])),
    ],
  };
}
