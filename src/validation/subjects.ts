import { layoutOf } from '../fhir/layout.ts';
import { IHI_SYSTEM } from '../fhir/systems.ts';
import type { Finding } from './assessment.ts';
import { isObject, type JsonObject } from './node.ts';
import type { Scope } from './scope.ts';
import { RESTFUL } from './urls.ts';
import { show } from './wording.ts';

const SUBJECT_ELEMENTS = ['subject', 'patient', 'beneficiary', 'for'];
/** A result or specimen may be about a place or a device, which is nobody else. */
const PEOPLE = new Set(['Patient', 'Group', 'Practitioner', 'RelatedPerson']);

/** No profile says that a summary is about one person, so this is a rule of the gateway's own. */
export function foreignSubjectsIn(bundle: Scope, severity: 'error' | 'warning'): Finding[] {
  const composition = bundle.entries.find(({ node }) => node.type === 'Composition');
  const subject = composition?.resource.subject;
  const patient = isObject(subject) && typeof subject.reference === 'string' && composition?.resolve(subject.reference);
  if (!patient) return [];

  const identifiers = identifiersOf(patient.resource);
  const findings: Finding[] = [];
  for (const entry of bundle.entries) {
    for (const scope of entry.resource.contained ? [entry, ...entry.contained.values()] : [entry]) {
      for (const name of SUBJECT_ELEMENTS) {
        const value = scope.resource[name];
        if (value === undefined || layoutOf(scope.node.type)?.get(name)?.type !== 'Reference') continue;
        (Array.isArray(value) ? value : [value]).forEach((reference, index) => {
          const other = isObject(reference) && whoElse(reference, scope, patient, identifiers);
          if (!other) return;
          const text = `This ${scope.node.type} is about ${other}, who is not the patient of this document.`;
          const node = scope.node.at(name, Array.isArray(value) ? index : -1);
          findings.push({ severity, code: 'business-rule', rule: 'foreign-subject', node, text });
        });
      }
    }
  }
  return findings;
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

function whoElse(
  { reference, identifier }: JsonObject,
  from: Scope,
  patient: Scope,
  own: Map<unknown, Set<unknown>>,
): string | undefined {
  if (isObject(identifier) && identifier.value !== undefined) {
    const values = own.get(identifier.system);
    const isOwn = values?.has(identifier.value);
    // Beside a literal reference, an identifier in a system that the patient does not list contradicts nothing.
    if (!isOwn && (values || reference === undefined)) return `the holder of the identifier ${show(identifier.value)}`;
  }
  if (typeof reference !== 'string') return undefined;
  const target = from.resolve(reference);
  if (target === patient) return undefined;
  if (!PEOPLE.has(target?.node.type ?? RESTFUL.exec(reference)?.[1] ?? 'Patient')) return undefined;
  const ihis = target?.node.type === 'Patient' ? [...(identifiersOf(target.resource).get(IHI_SYSTEM) ?? [])] : [];
  const isSamePerson = ihis.length > 0 && ihis.every((ihi) => own.get(IHI_SYSTEM)?.has(ihi));
  return isSamePerson ? undefined : show(reference);
}
