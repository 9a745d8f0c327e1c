import type { AuditEvent } from 'fhir/r4';
import { forEachReference, relativeReference } from '../../fhir/references.ts';
import { isJson, presented, type StoredResource } from '../../storage/store/records.ts';

/**
 * An AuditEvent as JSON for an audit repository. That server does not hold what the record names, and may refuse a
 * reference that it cannot follow. So each becomes an identifier, in the form that PIXm gives a logical id: the base URL
 * as its system, and `Patient/123` as its value. The server also replaces the record's id, so `meta.source` keeps it.
 */
export function auditCopy(record: StoredResource, baseUrl: string): string {
  const json = presented(record, baseUrl);
  // A damaged record is left for the repository to refuse, so that it holds up no other.
  if (!isJson(json)) return json;

  const event: AuditEvent = JSON.parse(json);
  forEachReference(event, (target) => {
    const value = relativeReference(target.reference, baseUrl);
    const identifier = { system: baseUrl, value };
    Object.assign(target, { reference: undefined, type: value.split('/')[0], identifier });
  });
  return JSON.stringify({ ...event, meta: { ...event.meta, source: `${baseUrl}/AuditEvent/${record.id}` } });
}
