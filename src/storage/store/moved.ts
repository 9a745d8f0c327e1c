// A merge changes a resource's version, time and patient in their columns alone. Its body is given them when it is read.

import type { Reference, Resource } from 'fhir/r4';
import { instantOf } from '../../fhir/dates.ts';
import { parseJson, writeJson } from '../../fhir/json.ts';
import { BASE_MARK } from '../../fhir/references.ts';
import type { StoredResource } from './records.ts';
import type { RowOf } from './schema.ts';

const NAMING_THE_PATIENT = ['subject', 'patient'] as const;

type AboutPatient = Resource &
  Partial<Record<(typeof NAMING_THE_PATIENT)[number], Reference>> & { contained?: AboutPatient[] };

interface Columns {
  version: number;
  updated: number;
  patientId: string | null;
}

export function withColumns(body: string, { version, updated, patientId }: Columns): string {
  if (body === '') return body;
  const resource = parseJson(body) as AboutPatient;
  resource.meta = { ...resource.meta, versionId: String(version), lastUpdated: instantOf(updated) };
  // A subject on another server keeps its URL.
  const local = (target?: Reference): string | undefined => target?.reference?.replace(`${BASE_MARK}/`, '');
  const written = local(resource.subject ?? resource.patient);
  if (!written?.startsWith('Patient/')) return writeJson(resource);
  for (const each of [resource, ...(resource.contained ?? [])]) {
    for (const target of NAMING_THE_PATIENT.map((element) => each[element])) {
      if (target?.reference && local(target) === written)
        target.reference = `${target.reference.slice(0, -written.length)}Patient/${patientId}`;
    }
  }
  return writeJson(resource);
}

export function earlierVersion(
  current: StoredResource,
  row: Omit<RowOf<'earlier_versions'>, 'id' | 'type'>,
): StoredResource {
  const { version, updated, body, moved_to: patientId } = row;
  return { ...current, version, updated, body: patientId ? withColumns(body, { version, updated, patientId }) : body };
}
