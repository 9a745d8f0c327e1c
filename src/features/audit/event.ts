import type { AuditEvent, CodeableConcept } from 'fhir/r4';
import { LONGEST_EMERGENCY_REASON } from '../../common/emergency-reason.ts';
import { instantOf } from '../../fhir/dates.ts';
import { auditAgents, GATEWAY } from './agents.ts';
import { AGENT, purposeOfUse } from './codes.ts';
import { auditEntities } from './entities.ts';
import type { AuditFacts } from './facts.ts';
import { PATTERNS, type Pattern, TOKEN_USE_PROFILE } from './patterns.ts';
import { recordable } from './text.ts';

/** Builds an AuditEvent. Its `meta.profile` is the most specific MHD or BALP profile that it conforms to. */
export function auditEvent(facts: AuditFacts): AuditEvent {
  const pattern = PATTERNS[facts.kind];
  const grant = 'issuer' in facts.actor ? facts.actor : undefined;
  const failed = facts.status >= 400;
  const { entity, hasFocus } = auditEntities(facts, pattern);

  const fits = hasFocus && (!failed || pattern.allowsFailure);
  const ownProfile = fits ? pattern.profiles[facts.patientId ? 'patient' : 'noPatient'] : undefined;
  const profile = ownProfile ?? (grant && TOKEN_USE_PROFILE);

  return {
    resourceType: 'AuditEvent',
    id: facts.id,
    ...(profile && { meta: { profile: [profile] } }),
    type: pattern.type,
    subtype: pattern.subtype,
    action: pattern.action,
    recorded: instantOf(facts.recorded),
    outcome: facts.status >= 500 ? '8' : failed ? '4' : '0',
    ...(failed && { outcomeDesc: `${facts.status} ${facts.reason ?? ''}`.trim() }),
    ...(grant?.emergency && { purposeOfEvent: [emergencyPurpose(grant.emergency, facts)] }),
    agent: auditAgents(facts, ownProfile ? pattern.agents : tokenUseAgents(pattern)),
    source: { observer: GATEWAY },
    ...(entity.length > 0 && { entity }),
  };
}

/** A reason may describe the patient, so it is kept only in a patient's own record, where their erasure will find it. */
function emergencyPurpose(code: string, { emergencyReason, patientId }: AuditFacts): CodeableConcept {
  const text = patientId && emergencyReason && recordable(emergencyReason, LONGEST_EMERGENCY_REASON);
  return { coding: [purposeOfUse(code)], ...(text && { text }) };
}

function tokenUseAgents({ agents }: Pattern): Pattern['agents'] {
  return { client: AGENT.application, server: agents.server, user: AGENT.recipient };
}
