import type { AuditEventEntity } from 'fhir/r4';
import { ENTITY, ROLE, resourceType } from './codes.ts';
import type { AuditFacts } from './facts.ts';
import type { Pattern } from './patterns.ts';
import { recordable } from './text.ts';

const LONGEST_QUERY = 2048;

/** RFC 6750 lets a client put its token in the query. The gateway does not accept it there, and must not keep it. */
const TOKEN_PARAMETER = /(access(?:_|%5F)token=)[^&]*/gi;

/** Builds `AuditEvent.entity`. `hasFocus` says whether it includes the entity that the pattern's profile requires. */
export function auditEntities(
  facts: AuditFacts,
  { focus, identifiesPatientOnly }: Pattern,
): { entity: AuditEventEntity[]; hasFocus: boolean } {
  const entity: AuditEventEntity[] = [];
  if (facts.patientId) {
    const identifier = facts.patientIdentifier;
    const reference = identifier && identifiesPatientOnly ? undefined : `Patient/${facts.patientId}`;
    const what = { ...(reference && { reference }), ...(identifier && { identifier }) };
    entity.push({ what, type: ENTITY.person, role: ROLE.patient });
  }
  if (facts.message) {
    // PMIR's profile allows patients and the message, and no other entity.
    const { id, event } = facts.message;
    entity.push({
      what: { identifier: { value: id } },
      type: resourceType('MessageHeader', 'MessageHeader'),
      name: event,
    });
    return { entity, hasFocus: true };
  }

  const data = facts.shareLink ? { identifier: { value: facts.shareLink }, display: 'SMART Health Link' } : facts.data;
  let hasFocus = false;
  if (focus === 'query' && facts.query) {
    entity.push(queryEntity(facts.query));
    hasFocus = true;
  } else if (focus !== 'query' && data) {
    entity.push({ what: data, type: ENTITY.systemObject, role: focus.role });
    hasFocus = true;
  }

  for (const reference of facts.resources) {
    const type = reference.slice(0, reference.indexOf('/'));
    // The profiles allow one "system object", so any further resource has its resource type as the entity's type.
    if (!hasFocus && focus !== 'query' && (focus.type ?? type) === type) {
      entity.push({ what: { reference }, type: ENTITY.systemObject, role: focus.role });
      hasFocus = true;
    } else {
      entity.push({ what: { reference }, type: resourceType(type) });
    }
  }

  for (const reference of facts.consents ?? []) entity.push({ what: { reference }, type: resourceType('Consent') });
  if (facts.requestId) {
    entity.push({ what: { identifier: { value: recordable(facts.requestId, 200) } }, type: ENTITY.requestId });
  }
  return { entity, hasFocus };
}

export function queryEntity(query: string): AuditEventEntity {
  const description = recordable(query.replace(TOKEN_PARAMETER, '$1removed'), LONGEST_QUERY);
  const ascii = description.replace(/[^ -~]+/g, encodeURIComponent);
  return { type: ENTITY.systemObject, role: ROLE.query, description, query: btoa(ascii) };
}
