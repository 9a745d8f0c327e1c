import type { Bundle } from 'fhir/r4';
import { combinedFactsOf } from '../fhir/combined-facts.ts';
import type { Connection } from './connection.ts';
import { ClientError } from './errors.ts';
import type { PatientKey } from './names.ts';
import { tokenOf } from './search.ts';

export interface Summary {
  bundle: Bundle;
  /** The JSON as the server sent it. */
  bytes: Uint8Array<ArrayBuffer>;
  /** A steward has yet to settle who the patient is. Show that to the reader. */
  hasOpenReview: boolean;
}

export function latestSummary(connection: Connection, patient: PatientKey): Promise<Summary> {
  return summary(connection, patient, {});
}

export async function combinedSummary(connection: Connection, patient: PatientKey): Promise<Summary> {
  const found = await summary(connection, patient, { combine: 'true' });
  // A server that ignores the parameter gives one clinic's summary, which must not pass for all of them.
  if (!combinedFactsOf(found.bundle)) throw new ClientError('The server gave a summary that is not a combined one.');
  return found;
}

async function summary(connection: Connection, patient: PatientKey, inputs: Record<string, string>): Promise<Summary> {
  const query = new URLSearchParams(inputs);
  if ('identifier' in patient) query.set('identifier', tokenOf(patient.identifier));
  const subject = 'reference' in patient ? patient.reference : 'Patient';
  const url = `${subject}/$summary?${query}`.replace(/\?$/, '');
  const { resource, bytes, response } = await connection.readWithAnswer<Bundle>('Bundle', url);
  return { bundle: resource, bytes, hasOpenReview: response.headers.get('Identity-Review') === 'open' };
}
