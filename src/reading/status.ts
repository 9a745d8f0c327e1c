import type { CodeableConcept, Condition, Dosage, FhirResource, Period } from 'fhir/r4';
import { type Badge, badge } from './facts.ts';
import { codeText, conceptText, dayText, joined } from './words.ts';

interface Statuses {
  status?: string;
  clinicalStatus?: CodeableConcept;
  verificationStatus?: CodeableConcept;
  doNotPerform?: boolean;
  effectivePeriod?: Period;
  period?: Period;
  provision?: { period?: Period };
  dosage?: Dosage[];
  dosageInstruction?: Dosage[];
}

const OWN_SYSTEM = /\/(allergyintolerance-(clinical|verification)|condition-(clinical|ver-status))$/;
const ORDINARY = ['active', 'confirmed', 'final', 'completed', 'current'];
/** The entry says that the thing is not so, and never was. */
const UNTRUE = ['entered-in-error', 'refuted'];
const NOT_CURRENT = [
  ...UNTRUE,
  ...['inactive', 'resolved', 'remission', 'stopped', 'cancelled', 'not-taken', 'not-done'],
  ...['rejected', 'revoked', 'declined', 'superseded'],
];
/** For these, "completed" means that the patient no longer takes it. */
const COURSES = ['MedicationStatement', 'MedicationRequest'];

/** A status is read from its own code system, wherever that coding stands among its translations. */
function statusIn(concept: CodeableConcept | undefined): string | undefined {
  const codings = concept?.coding ?? [];
  const own = codings.find(({ system = '' }) => OWN_SYSTEM.test(system)) ?? codings.find(({ system }) => !system);
  return own?.code ?? conceptText(concept)?.toLowerCase();
}

/** Its status, clinical status and verification status, as codes. */
export function statusesOf(resource: FhirResource): string[] {
  const { status, clinicalStatus, verificationStatus } = resource as Statuses;
  return [status, statusIn(clinicalStatus), statusIn(verificationStatus)].filter((code) => code !== undefined);
}

/** Whether an entry is refuted or was entered in error, and so asserts nothing. */
export function isUntrue(resource: FhirResource): boolean {
  return statusesOf(resource).some((status) => UNTRUE.includes(status));
}

/** A problem's abatement says whether it is over only when it has no clinical status. */
function abatementOf(resource: FhirResource): Partial<Condition> {
  return resource.resourceType === 'Condition' && !statusIn(resource.clinicalStatus) ? resource : {};
}

/** When a problem, a course of medicine, an alert or a directive stops applying, if it says. */
function endOf(resource: FhirResource): string | undefined {
  const { effectivePeriod, period, provision, dosage, dosageInstruction } = resource as Statuses;
  if (resource.resourceType === 'Flag') return period?.end;
  if (resource.resourceType === 'Consent') return provision?.period?.end;
  const { abatementDateTime, abatementPeriod } = abatementOf(resource);
  if (!COURSES.includes(resource.resourceType)) return abatementDateTime ?? abatementPeriod?.end;
  const ends = (dosage ?? dosageInstruction ?? []).map(({ timing }) => timing?.repeat?.boundsPeriod?.end);
  return effectivePeriod?.end ?? (ends.every(Boolean) ? ends.sort().at(-1) : undefined);
}

/** A date with no time has passed only once it is over in every time zone. */
function hasPassed(end: string, now: number): boolean {
  if (end.includes('T')) return Date.parse(end) < now;
  return end < new Date(now - 12 * 3_600_000).toISOString().slice(0, end.length);
}

/** Whether an entry still applies, and a badge for each status that is out of the ordinary. */
export function standingOf(resource: FhirResource, now: number): { isCurrent: boolean; badges: Badge[] } {
  const { status, doNotPerform } = resource as Statuses;
  const statuses = statusesOf(resource);
  const isFinished = status === 'completed' && [...COURSES, 'DeviceUseStatement'].includes(resource.resourceType);
  const end = endOf(resource);
  const { abatementAge, abatementRange } = abatementOf(resource);
  const hasEnded = end === undefined ? Boolean(abatementAge ?? abatementRange) : hasPassed(end, now);
  return {
    isCurrent: !isFinished && !hasEnded && !doNotPerform && !statuses.some((each) => NOT_CURRENT.includes(each)),
    badges: [
      ...badge('danger', doNotPerform && 'Do not give'),
      ...statuses
        .filter((each) => isFinished || !ORDINARY.includes(each))
        .flatMap((each) => badge('caution', each === 'unknown' ? 'Status unknown' : codeText(each))),
      ...badge('caution', hasEnded && joined(['Ended', dayText(end)], ' ')),
    ],
  };
}
