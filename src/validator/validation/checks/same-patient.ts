import { typeInfoOf } from '../../../fhir/element-model.ts';
import { IHI_SYSTEM } from '../../../fhir/systems.ts';
import { isObject, type JsonObject } from '../engine/node.ts';
import type { ResourceContext } from '../engine/resource-context.ts';
import type { ValidationIssue } from '../engine/result.ts';
import { RESTFUL } from '../urls.ts';
import { show } from '../wording.ts';

const SUBJECT_ELEMENTS = ['subject', 'patient', 'beneficiary', 'for'];
/** The subject types that are people. A result or specimen may also be about a place or a device, which is allowed. */
const PEOPLE = new Set(['Patient', 'Group', 'Practitioner', 'RelatedPerson']);

/**
 * Finds entries about someone other than the Composition's subject. This is the gateway's own rule, not a profile's.
 */
export function foreignSubjectsIn(bundle: ResourceContext, severity: 'error' | 'warning'): ValidationIssue[] {
  const composition = bundle.entries.find(({ node }) => node.type === 'Composition');
  const subject = composition?.resource.subject;
  const target = isObject(subject) && typeof subject.reference === 'string' && composition?.resolve(subject.reference);
  if (!target) return [];

  const patient = new DocumentPatient(target);
  const issues: ValidationIssue[] = [];
  function check(resourceContext: ResourceContext, reference: unknown, name: string, index: number): void {
    const other = isObject(reference) && patient.whoElse(reference, resourceContext);
    if (!other) return;
    const text = `This ${resourceContext.node.type} is about ${other}, who is not the patient of this document.`;
    issues.push({
      severity,
      code: 'business-rule',
      rule: 'foreign-subject',
      node: resourceContext.node.at(name, index),
      text,
    });
  }
  function visit(resourceContext: ResourceContext): void {
    for (const name of SUBJECT_ELEMENTS) {
      const value = resourceContext.resource[name];
      if (value === undefined || typeInfoOf(resourceContext.node.type)?.get(name)?.type !== 'Reference') continue;
      if (!Array.isArray(value)) check(resourceContext, value, name, -1);
      else for (const [index, reference] of value.entries()) check(resourceContext, reference, name, index);
    }
  }
  for (const entry of bundle.entries) {
    visit(entry);
    if (entry.resource.contained) entry.contained.forEach(visit);
  }
  return issues;
}

class DocumentPatient {
  readonly #identifiers: Map<unknown, Set<unknown>>;
  /** Whether each resource met so far is this same person. */
  readonly #isSame: Map<ResourceContext, boolean>;

  constructor(patient: ResourceContext) {
    this.#identifiers = identifiersOf(patient.resource);
    this.#isSame = new Map([[patient, true]]);
  }

  /** Describes the target of a reference, if it is a person who cannot be shown to be the document's patient. */
  whoElse({ reference, identifier }: JsonObject, from: ResourceContext): string | undefined {
    if (isObject(identifier) && identifier.value !== undefined) {
      const values = this.#identifiers.get(identifier.system);
      // If the patient has no identifier in this system, a literal reference decides. Without one, assume another
      // person.
      const isOther = values ? !values.has(identifier.value) : reference === undefined;
      if (isOther) return `the holder of the identifier ${show(identifier.value)}`;
    }
    if (typeof reference !== 'string') return undefined;
    const target = from.resolve(reference);
    if (target && this.#is(target)) return undefined;
    return PEOPLE.has(target?.node.type ?? RESTFUL.exec(reference)?.[1] ?? 'Patient') ? show(reference) : undefined;
  }

  #is(other: ResourceContext): boolean {
    let isSame = this.#isSame.get(other);
    if (isSame === undefined) {
      const ihis = other.node.type === 'Patient' ? [...(identifiersOf(other.resource).get(IHI_SYSTEM) ?? [])] : [];
      isSame = ihis.length > 0 && ihis.every((ihi) => this.#identifiers.get(IHI_SYSTEM)?.has(ihi));
      this.#isSame.set(other, isSame);
    }
    return isSame;
  }
}

/** The values of a resource's identifiers, by system. */
function identifiersOf({ identifier }: JsonObject): Map<unknown, Set<unknown>> {
  const bySystem = new Map<unknown, Set<unknown>>();
  for (const { system, value } of Array.isArray(identifier) ? identifier.filter(isObject) : []) {
    if (system !== undefined && value !== undefined)
      bySystem.set(system, (bySystem.get(system) ?? new Set()).add(value));
  }
  return bySystem;
}
