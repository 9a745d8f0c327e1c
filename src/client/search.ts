import type { Bundle, DocumentReference, Identifier, Resource } from 'fhir/r4';
import type { Connection } from './connection.ts';
import { ClientError, NO_ANSWER, TokenError } from './errors.ts';
import { type PatientKey, type PatientName, patientKey } from './names.ts';

export interface DocumentQuery {
  /** A token that is bound to a patient needs none. */
  patient?: PatientName;
  /** A code, or `system|code`. A patient summary is `60591-5`. */
  type?: string;
  /** `current` by default. Several are separated by commas. */
  status?: string;
  /** Any other search parameters, such as `date` or `_count`. A list repeats its parameter. */
  where?: Record<string, string | string[]>;
}

const A_FEW = 10;
const NOT_OFFERED = [400, 401, 403, 404, 405, 422, 501];

/** The matches of a search, fetching each page only when it is needed. For documents this is ITI-67. */
export async function* search<T extends Resource>(
  connection: Connection,
  type: T['resourceType'],
  parameters: [string, string][],
): AsyncGenerator<T> {
  const visited = new Set<string>();
  let url: string | undefined = `${type}?${new URLSearchParams(parameters)}`;
  while (url !== undefined) {
    if (visited.has(url)) throw new ClientError('The server\'s "next" links go round in a circle.');
    visited.add(url);
    const page: Bundle = await connection.read<Bundle>('Bundle', url);
    for (const { resource } of page.entry ?? []) {
      if (resource?.resourceType === type) yield resource as T;
    }
    url = page.link?.find(({ relation }) => relation === 'next')?.url;
  }
}

/** The first few matches. Empty if the server lacks the search or the token may not search, as with many producers. */
export async function searchIfAllowed<T extends Resource>(
  connection: Connection,
  type: T['resourceType'],
  parameters: [string, string][],
): Promise<T[]> {
  const found: T[] = [];
  try {
    for await (const resource of search<T>(connection, type, parameters)) {
      if (found.push(resource) === A_FEW) break;
    }
  } catch (error) {
    const isNotOffered = error instanceof ClientError && NOT_OFFERED.includes(error.status ?? NO_ANSWER);
    if (!isNotOffered || error instanceof TokenError) throw error;
  }
  return found;
}

export function documentCriteria({ patient, type, status, where = {} }: DocumentQuery): [string, string][] {
  const criteria = patientCriteria(patient === undefined ? undefined : patientKey(patient));
  for (const [name, values] of Object.entries(where)) for (const value of [values].flat()) criteria.push([name, value]);
  if (type) criteria.push(['type', type]);
  if (status || !where.status) criteria.push(['status', status || 'current']);
  return criteria;
}

export function isSameIdentifier(a: Identifier, b: Identifier): boolean {
  return a.system === b.system && a.value === b.value;
}

export function patientCriteria(patient: PatientKey | undefined): [string, string][] {
  if (!patient) return [];
  return [
    'reference' in patient ? ['patient', patient.reference] : ['patient.identifier', tokenOf(patient.identifier)],
  ];
}

/** An identifier as the value of a token parameter, with FHIR's separators escaped. */
export function tokenOf({ system, value }: Identifier): string {
  const escaped = (text = ''): string => text.replace(/[\\,|$]/g, '\\$&');
  return `${escaped(system)}|${escaped(value)}`;
}

export function dateOf({ content, date, meta }: DocumentReference): string | undefined {
  return date ?? content?.[0]?.attachment?.creation ?? meta?.lastUpdated;
}

/** The client compares dates itself, because MHD does not require a server to sort. */
export async function newestOf(documents: AsyncIterable<DocumentReference>): Promise<DocumentReference | undefined> {
  const timeOf = (document: DocumentReference): number => Date.parse(dateOf(document) ?? '') || 0;
  let newest: DocumentReference | undefined;
  for await (const document of documents) {
    if (!newest || timeOf(document) > timeOf(newest)) newest = document;
  }
  return newest;
}
