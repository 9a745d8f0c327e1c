import type { StructureDefinition } from 'fhir/r4';
import { guide } from '../define.ts';
import { invariant, type Rule, type Rules, refersTo } from '../rules.ts';
import { auBase, auCore, r4, SNOMED } from '../urls.ts';

export const auCoreProfile = guide(auCore, '2.0.0');

/** AU Core's one profile of a resource type, which builds on AU Base's. */
export function auCoreResource(type: string, rules: Rules): StructureDefinition {
  const id = type.toLowerCase();
  return auCoreProfile({ id, title: `AU Core ${type}`, type, base: auBase(id) }, rules);
}

export const thePatient = refersTo(auCore('patient'));

export const anyParticipant = refersTo(
  ...['practitioner', 'practitionerrole', 'organization', 'patient', 'relatedperson'].map(auCore),
);

export const ABSENT_REASON = `extension('${r4('data-absent-reason')}')`;
export const HAS_NAME_PART = 'given.exists() or family.exists() or text.exists()';
export const IS_FULL_DATE = '$this.toString().length() >= 10';

export function siteInSnomed(key: string): Rule {
  return invariant(
    key,
    'A body site that is coded needs a SNOMED CT code among its codings',
    `coding.empty() or coding.exists(system = '${SNOMED}')`,
  );
}

export function valueOrReason(key: string): Rule {
  return invariant(
    key,
    'Without a value, a dataAbsentReason is needed',
    'value.empty() implies dataAbsentReason.exists()',
  );
}
