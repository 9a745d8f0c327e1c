import type { FhirResource } from 'fhir/r4';
import { instantOf } from '../../fhir/dates.ts';
import { parseJson, writeJson } from '../../fhir/json.ts';
import { outcomeError } from '../../fhir/outcome.ts';
import { markBase } from '../../fhir/references.ts';
import { type Publisher, publisherOf, withPublisherTags } from '../store/owner.ts';
import { lookupKey } from '../store/query/filter.ts';
import type { Content, NewResource, Revision, SearchValues, StoredResource, StoredType } from '../store/records.ts';
import type { SearchParameter, SearchSettings } from './parameter.ts';
import { bundleValues } from './parameters/documents.ts';
import { searchTable } from './table.ts';

export type Storable = Extract<FhirResource, { resourceType: StoredType }>;

export interface RecordOptions {
  id: string;
  time: number;
  patientId?: string | null;
  /** By default, the patient's own record. */
  homeId?: string | null;
  /** Whom a new DocumentReference's tags name. By default, its owner. */
  publisher?: Publisher;
  producer?: string | null;
  owner?: string | null;
  content?: Content | null;
}

/** A row, with its search values, must fit D1's 2 MB even when every character takes three bytes. */
export const MAX_METADATA_LENGTH = 256 * 1024;

/** For work on stored resources where no gateway is running. They hold `{base}` already, and no base URL. */
export const OFFLINE_SETTINGS: SearchSettings = {
  BASE_URL: 'http://gateway.invalid/fhir',
  TIME_ZONE: 'Australia/Sydney',
};

const DOCUMENT_PARAMETERS = [...searchTable.DocumentReference.parameters, ...Object.values(bundleValues)];

function indexed(type: StoredType): SearchParameter[] {
  return type === 'DocumentReference' ? DOCUMENT_PARAMETERS : searchTable[type].parameters;
}

export function lookups({ type, searchValues }: Pick<StoredResource, 'type' | 'searchValues'>): string[] {
  const keys = new Set<string>();
  for (const { name, lookup } of indexed(type)) {
    if (lookup) for (const value of searchValues[name] ?? []) keys.add(lookupKey(type, name, String(value)));
  }
  return [...keys];
}

function storedText(resource: { resourceType: StoredType }, baseUrl: string): string {
  // The gateway builds AuditEvents itself. They have no decimals to preserve, and already use `{base}`.
  if (resource.resourceType === 'AuditEvent') return JSON.stringify(resource);
  const text = writeJson(resource);
  if (!text.includes(baseUrl)) return text;
  markBase(resource, baseUrl);
  return writeJson(resource);
}

/** The search values of a resource as it is stored, with `{base}` for the base URL. */
export function searchValuesOf(
  resource: Storable,
  { id, patientId, content }: Pick<StoredResource, 'id' | 'patientId' | 'content'>,
  settings: SearchSettings,
): SearchValues {
  const type = resource.resourceType;
  const searchValues: SearchValues = {};
  for (const parameter of indexed(type)) parameter.index?.(searchValues, resource as never, content, settings);
  // A merged Patient's identifiers lead to its survivor, which has them too.
  if (type === 'Patient' && patientId !== id) delete searchValues.identifier;
  return searchValues;
}

function record(resource: Storable, version: number, options: RecordOptions, settings: SearchSettings): NewResource {
  const { id, time, patientId = null, homeId = patientId, producer = null, owner = null, content = null } = options;
  const type = resource.resourceType;
  const meta = { ...resource.meta, versionId: String(version), lastUpdated: instantOf(time) };
  if (type === 'DocumentReference' && version === 1) {
    const tags = withPublisherTags(meta.tag, options.publisher ?? publisherOf({ owner, producer }));
    if (tags.length > 0) meta.tag = tags;
    else delete meta.tag;
  }
  // `resourceType`, `id` and `meta` come first in the JSON, whatever their order in the resource.
  const stamped = Object.assign({ resourceType: type, id, meta }, resource, { id, meta });
  const body = storedText(stamped, settings.BASE_URL);

  const searchValues = searchValuesOf(stamped, { id, patientId, content }, settings);
  const keys = lookups({ type, searchValues });
  return {
    type,
    id,
    version,
    patientId,
    homeId,
    producer,
    owner,
    created: time,
    updated: time,
    body,
    searchValues,
    content,
    lookups: keys,
  };
}

/**
 * A body's length, as the limit counts it. A Consent holds its signed form as base64, whose characters take one byte
 * where others may take three, and are not indexed. So they count a third each, and the largest row is no larger.
 */
function countedLength({ type, body }: NewResource): number {
  const forms = type === 'Consent' ? (body.match(/"data":"[ !#-~]*/g) ?? []) : [];
  return forms.reduce((length, form) => length - (form.length * 2) / 3, body.length);
}

const LIMIT_NOTES: Partial<Record<StoredType, string>> = {
  DocumentReference: ', not counting its document',
  Consent:
    ', where three characters of attached data count as one. That leaves room for a form of about 570 KB. Give a larger one by its URL',
};

function withinLimit(made: NewResource): NewResource {
  if (countedLength(made) <= MAX_METADATA_LENGTH) return made;
  const text = `The ${made.type} is too large. It may have ${MAX_METADATA_LENGTH} characters as JSON${LIMIT_NOTES[made.type] ?? ''}.`;
  throw outcomeError(413, 'too-long', text);
}

/**
 * The first version of a resource, ready to commit. The base URL in its references is replaced, in place, by `{base}`.
 */
export function newRecord(resource: Storable, options: RecordOptions, settings: SearchSettings): NewResource {
  return withinLimit(record(resource, 1, options, settings));
}

/** The next version of a stored resource, ready to commit. */
export function revision(
  before: StoredResource,
  resource: Storable,
  time: number,
  settings: SearchSettings,
  patientId = before.patientId,
): Revision {
  const after = record(resource, before.version + 1, { ...before, patientId, time }, settings);
  // Only a DocumentReference's status can change, and even the largest must be open to that.
  if (after.type !== 'DocumentReference') withinLimit(after);
  return { before: { ...before, lookups: lookups(before) }, after: { ...after, created: before.created } };
}

/** A stored resource at the same version, indexed by today's parameters. Its dates keep the time zone that they were read in. */
export function reindexed(stored: StoredResource): NewResource {
  const dates = Object.entries(stored.searchValues).filter(([, [first]]) => typeof first === 'number');
  const searchValues = { ...searchValuesOf(bodyOf(stored), stored, OFFLINE_SETTINGS), ...Object.fromEntries(dates) };
  return { ...stored, searchValues, lookups: lookups({ ...stored, searchValues }) };
}

/** Parses a stored resource into a new object, which the caller may change. It still has `{base}` for the base URL. */
export function bodyOf<Resource extends Storable>(stored: Pick<StoredResource, 'body'>): Resource {
  return parseJson(stored.body) as Resource;
}
