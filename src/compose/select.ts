// The selection policy: which of a patient's resources each section lists.
import type { AllergyIntolerance, CodeableConcept, FhirResource, Goal, Period } from 'fhir/r4';
import { timeRange } from '../fhir/dates.ts';
import { isResourceType } from '../fhir/element-model.ts';
import { contradictsNoneKnown, deniedCategory, isNoneKnownCode } from '../reading/none-known.ts';
import { standingOf, statusesOf } from '../reading/status.ts';
import { conceptOf, type Resolve } from '../reading/subject.ts';
import { ComposeError, leftOut, type Note, type Reason } from './notes.ts';
import { type Placement, placementOf } from './sections.ts';
import { compare, grouped, type Source, type Sources } from './sources.ts';
import type { Subject } from './subject.ts';

export interface Policy {
  /** How many occasions of each result, vital sign and the like to list. The default is 3, and `Infinity` lists all. */
  latest?: number;
  /** Resources (`Type/id`) or whole types to list even if they are old, over, refuted or not done. */
  include?: string[];
  /** Resources or whole types to keep out of the Bundle altogether. */
  exclude?: string[];
}

/** A resource that has a section, and why it is left out if it is. */
export interface Candidate extends Placement {
  source: Source;
  time: number;
  omission?: Note;
  /** It may not be the patient's. */
  isDoubtful?: boolean;
}

const DEFAULT_LATEST = 3;
/** The record says that the thing was not so, or did not take place. */
const NOT_SO = ['refuted', 'not-done', 'not-taken', 'cancelled', 'rejected', 'draft'];
const DATES = [
  'effectiveDateTime',
  'effectiveInstant',
  'effectivePeriod',
  'occurrenceDateTime',
  'performedDateTime',
].concat(['performedPeriod', 'onsetDateTime', 'authoredOn', 'issued', 'date', 'dateAsserted', 'recordedDate']);

function timeOf({ resource }: Source): number {
  const value = DATES.map((name) => resource[name as never] as string | Period | undefined).find(Boolean);
  const date = typeof value === 'string' ? value : (value?.end ?? value?.start);
  return timeRange(String(date), 'UTC')?.[0] ?? -Infinity;
}

function statusesIn({ resource, misshapen }: Source): string[] {
  if (misshapen) return [];
  return resource.resourceType === 'Goal' ? [(resource as Goal).lifecycleStatus] : statusesOf(resource);
}

export function isEnteredInError(source: Source): boolean {
  return statusesIn(source).includes('entered-in-error');
}

/** Whether a resource is among those that a caller named. A name that matches nothing may be a slip, and so throws. */
export function matcherOf(names: string[] | undefined, sources: Sources): (source: Source) => boolean {
  const types = new Set(names?.filter(isResourceType));
  const named = new Set(
    names?.flatMap((name) => {
      const found = sources.named(name);
      if (found.length > 0 || types.has(name)) return found;
      throw new ComposeError('option', `"${name}" is neither a resource type nor a resource in the input.`);
    }),
  );
  return (source) => named.has(source) || types.has(source.resource.resourceType);
}

/** Results are of one kind if they have the same first code, or else the same text. */
function kindOf({ source, keeps, type, section, codes }: Candidate): string {
  if (keeps === 'one') return String(codes);
  const { coding = [], text } = (source.resource as { code?: CodeableConcept }).code ?? {};
  const coded = coding.find(({ system = '', code }) => code && !/data-absent-reason|NullFlavor/.test(system));
  return `${section} ${type} ${coded ? `${coded.system}|${coded.code}` : (text ?? source.identity)}`;
}

/** The patient's resources that have a section, the latest first. */
export function select(sources: Sources, subject: Subject, policy: Policy, now: number): Candidate[] {
  const { latest = DEFAULT_LATEST } = policy;
  if (!(latest >= 1 && Math.floor(latest) === latest))
    throw new ComposeError('option', '"latest" must be a whole number, 1 or more.');
  const [isIncluded, isExcluded] = [matcherOf(policy.include, sources), matcherOf(policy.exclude, sources)];
  const resolverOf =
    (from: Source): Resolve =>
    (reference) =>
      sources.resolve({ reference }, from).find(({ misshapen }) => !misshapen)?.resource;
  const conceptIn = (source: Source): CodeableConcept | undefined => conceptOf(source.resource, resolverOf(source));

  function isOver({ source, keeps }: Candidate): boolean {
    const concept = conceptIn(source);
    const mustBeCurrent = keeps === 'current' || isNoneKnownCode(concept) || deniedCategory(concept);
    return (
      Boolean(mustBeCurrent) &&
      (statusesIn(source).includes('completed') || !standingOf(source.resource, now).isCurrent)
    );
  }

  function reasonAgainst(candidate: Candidate): [Reason, string] | undefined {
    const { source, isDoubtful } = candidate;
    if (isExcluded(source)) return ['excluded', 'It was excluded by name.'];
    if (isEnteredInError(source)) return ['entered-in-error', 'It was entered in error.'];
    if (isDoubtful) return ['unknown-patient', 'It may be about this patient, but the input does not show that it is.'];
    if (source.misshapen) return undefined;
    const notSo = statusesIn(source).find((status) => NOT_SO.includes(status));
    const { doNotPerform, ...rest } = source.resource as FhirResource & { doNotPerform?: boolean };
    if (doNotPerform && !notSo && !isOver({ ...candidate, source: { ...source, resource: rest as FhirResource } }))
      return [
        'do-not-perform',
        'AU PS has no entry for an order not to give a medicine, so only the narrative has it.',
      ];
    if (isIncluded(source) && !doNotPerform) return undefined;
    if (notSo) return ['not-so', `Its status is ${notSo}.`];
    return isOver(candidate) ? ['not-current', 'It has ended, or is no longer active.'] : undefined;
  }

  function omit(candidate: Candidate, reason: Reason, message: string): void {
    candidate.omission = leftOut(candidate.source.name, reason, message);
  }

  function omitOlder(kind: Candidate[]): void {
    const times = [...new Set(kind.map(({ time }) => time))];
    for (const [place, each] of kind.entries()) {
      if (each.keeps === 'one' && place > 0) omit(each, 'older', 'The section lists only the latest of its kind.');
      else if (each.time < (times[latest - 1] ?? -Infinity) && !isIncluded(each.source))
        omit(each, 'older', `The section lists only the latest ${latest} of its kind.`);
    }
  }

  /** An entry that is itself left out still contradicts a denial, which would otherwise reassure falsely. */
  function omitContradicted(section: Candidate[]): void {
    const findings = section.filter(
      ({ source }) => source.misshapen || contradictsNoneKnown(source.resource, resolverOf(source), now),
    );
    const categories = new Set<unknown>(
      findings.flatMap(({ source }) => (source.resource as AllergyIntolerance).category ?? []),
    );
    for (const each of section.filter(({ omission, source }) => !omission && !source.misshapen)) {
      const concept = conceptIn(each.source);
      if (isNoneKnownCode(concept) ? findings.length > 0 : categories.has(deniedCategory(concept)))
        omit(each, 'contradicted', 'It says that none is known, but another entry records one.');
    }
  }

  const candidates = sources.all
    .flatMap((source): Candidate[] => {
      const placement = placementOf(source, now);
      const owner = placement && (subject.ownerOf(source) ?? subject.whoseIfUnnamed);
      if (!placement || (owner !== 'patient' && owner !== 'doubtful')) return [];
      return [{ ...placement, source, time: timeOf(source), isDoubtful: owner === 'doubtful' }];
    })
    .sort((one, other) => compare(other.time, one.time));
  for (const candidate of candidates) {
    const against = reasonAgainst(candidate);
    if (against) omit(candidate, ...against);
  }
  const limited = candidates.filter(
    ({ omission, keeps, source }) => !omission && !source.misshapen && (keeps === 'latest' || keeps === 'one'),
  );
  for (const kind of grouped(limited, (each) => [kindOf(each)]).values()) omitOlder(kind);
  const certain = candidates.filter(({ isDoubtful }) => !isDoubtful);
  for (const section of grouped(certain, (each) => [each.section]).values()) omitContradicted(section);
  return candidates;
}
