// A caller whom a Consent denies sees only who the patient is, and what it has said itself. It cannot search by the rest.
import type { Patient } from 'fhir/r4';
import { writeJson } from '../../fhir/json.ts';
import { identifierKey, isIhi, normalised } from '../../fhir/patient-identifiers.ts';
import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { bodyOf, searchValuesOf } from '../../storage/search/indexing.ts';
import {
  all,
  any,
  conjuncts,
  EVERYTHING,
  type Filter,
  hasId,
  isNarrow,
  not,
  ofPatient,
} from '../../storage/store/query/filter.ts';
import { matchesFilter } from '../../storage/store/query/filter-in-memory.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { CallerContext } from '../services.ts';
import { derivePatient } from './derive.ts';
import { IDENTIFYING, withIdentifiers, withOnly } from './facts.ts';
import { Records } from './records.ts';
import { isSaid, NO_FACTS } from './statements.ts';

/** Each takes two queries, and D1 allows a request only so many. */
const MAX_LIMITED = 100;

const OPEN_PARAMETER = /^(name|family|given|birthdate|gender)(:|$)/;

/** The Patient as the caller's own statements have it, with those of its `shared` elements and its IHI. */
async function ownView(
  stored: StoredResource,
  context: CallerContext,
  shared: readonly string[] = IDENTIFYING,
): Promise<StoredResource> {
  const { statements } = await Records.of([stored.patientId ?? stored.id], { ...context, time: Date.now() });
  const own = statements.flatMap((each) => {
    if (each.kind === 'decision') return { ...each, facts: { ...NO_FACTS, hidden: each.facts.hidden } };
    return each.kind === 'merge' || (isSaid(each) && context.access.statementOwners.includes(each.owner)) ? each : [];
  });
  const whole = bodyOf<Patient>(stored);
  const derived = derivePatient(stored.id, own);
  const ownKeys = derived.identifier?.map(identifierKey) ?? [];
  const identifiers = (whole.identifier ?? []).flatMap((each) => {
    if (isIhi(normalised(each))) return shared.length > 0 || ownKeys.includes(identifierKey(each)) ? each : [];
    return derived.identifier?.[ownKeys.indexOf(identifierKey(each))] ?? [];
  });
  const meta = { ...derived.meta, versionId: whole.meta?.versionId, lastUpdated: whole.meta?.lastUpdated };
  const patient = Object.assign(
    { resourceType: 'Patient', id: stored.id, meta },
    withIdentifiers({ ...derived, ...withOnly(whole, shared) }, identifiers),
    { meta },
  );
  return { ...stored, body: writeJson(patient), searchValues: searchValuesOf(patient, stored, context.settings) };
}

/** The ids of those of these Patients that the caller may not see whole. */
export async function limitedAmong(
  resources: StoredResource[],
  { access, repository }: CallerContext,
): Promise<string[]> {
  const ids = resources.flatMap(({ type, id }) => (type === 'Patient' ? id : []));
  if (ids.length === 0) return [];
  const limited = await repository.find('Patient', all(hasId(...ids), not(access.wholePatientFilter())), {
    withoutBody: true,
  });
  return limited.map(({ id }) => id);
}

/** The resources, with each Patient among them as the caller may see it. */
export async function asSeenBy<Stored extends StoredResource>(
  resources: Stored[],
  context: CallerContext,
): Promise<Stored[]> {
  const limited = await limitedAmong(resources, context);
  const seen: Stored[] = [];
  for (const each of resources)
    seen.push(
      each.type === 'Patient' && limited.includes(each.id) ? { ...each, ...(await ownView(each, context)) } : each,
    );
  return seen;
}

/** What the response to a write shows. A token that cannot read the Patient is shown only what its owner has said. */
export async function asWritten(stored: StoredResource, context: CallerContext): Promise<StoredResource> {
  const { access, repository } = context;
  if (stored.type !== 'Patient' || stored.version === 1 || access.may.correctIdentity) return stored;
  const isReadable = await repository.read('Patient', stored.id, access.filterFor('Patient', 'r'));
  return isReadable ? ((await asSeenBy([stored], context))[0] as StoredResource) : ownView(stored, context, []);
}

/** Whether a test of a Patient reads only what every caller may see. */
function isOpen(filter: Filter): boolean {
  switch (filter.kind) {
    case 'all':
    case 'any':
      return filter.of.every(isOpen);
    case 'not':
      return isOpen(filter.of);
    case 'date':
      return 'column' in filter.field || OPEN_PARAMETER.test(filter.field.parameter);
    case 'value':
      if (filter.parameter === 'identifier') return filter.tests.every(({ text }) => text.endsWith(`|${IHI_SYSTEM}`));
      return OPEN_PARAMETER.test(filter.parameter);
    case 'present':
      return OPEN_PARAMETER.test(filter.parameter);
    default:
      return true;
  }
}

/** The limited Patients among some candidates, and whether each passes a test as the caller sees it. */
async function testViews(
  candidates: Filter,
  test: Filter,
  context: CallerContext,
): Promise<{ id: string; passes: boolean }[]> {
  const { access, repository } = context;
  const where = all(candidates, not(access.wholePatientFilter()));
  const results = [];
  for (const stored of await repository.find('Patient', where, { limit: MAX_LIMITED }))
    results.push({ id: stored.id, passes: matchesFilter(test, await ownView(stored, context)) });
  return results;
}

/** A search's criteria, which match a patient only by what the caller may see of them. */
export async function withinView(type: string, criteria: Filter, context: CallerContext): Promise<Filter> {
  const whole = context.access.wholePatientFilter();
  if (whole === EVERYTHING) return criteria;
  const parts = conjuncts(criteria);
  if (type === 'Patient') {
    if (parts.every(isOpen)) return criteria;
    const leading = parts.filter((part) => isOpen(part) || isNarrow(part));
    const passing = (await testViews(all(...leading, context.access.statedFilter()), criteria, context)).flatMap(
      ({ id, passes }) => (passes ? id : []),
    );
    return all(...leading, any(all(...parts.filter((part) => !leading.includes(part)), whole), hasId(...passing)));
  }
  const hidden: Filter[] = [];
  for (const part of parts) {
    if (part.kind !== 'patient-where' || isOpen(part.where) || !isNarrow(part.where)) continue;
    const results = await testViews(part.where, part.where, context);
    hidden.push(...results.flatMap(({ id, passes }) => (passes ? [] : ofPatient(id))));
  }
  return all(criteria, not(any(...hidden)));
}
