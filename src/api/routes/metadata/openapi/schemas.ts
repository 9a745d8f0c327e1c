import { isResourceType, jsonTypeOf, type Property, typeInfoOf } from '../../../../fhir/element-model.ts';
import { FHIR_MEDIA_TYPE } from '../../../../fhir/media-types.ts';
import { elementModel } from '../../../../generated/element-model.ts';
import { MANDATORY_ELEMENTS } from '../../../../storage/search/elements.ts';
import type { JsonSchema, Payload, Route } from '../../../http/route.ts';

export const ID_SCHEMA: JsonSchema = { type: 'string', pattern: '^[A-Za-z0-9.-]{1,64}$' };

/** The element model has neither cardinalities nor bindings, so those that a client relies on are stated here. */
const REQUIRED: Record<string, string[] | undefined> = {
  ...MANDATORY_ELEMENTS,
  Binary: ['contentType'],
  'Bundle.entry.request': ['method', 'url'],
  'Bundle.entry.response': ['status'],
  'Bundle.link': ['relation', 'url'],
  'DocumentReference.content': ['attachment'],
  'DocumentReference.relatesTo': ['code', 'target'],
  Extension: ['url'],
  'List.entry': ['item'],
  OperationOutcome: ['issue'],
  'OperationOutcome.issue': ['severity', 'code'],
  'Parameters.parameter': ['name'],
};

const CODES: Record<string, string | undefined> = {
  'Bundle.type': 'document message transaction transaction-response batch batch-response history searchset collection',
  'Bundle.entry.request.method': 'GET HEAD POST PUT DELETE PATCH',
  'Bundle.entry.search.mode': 'match include outcome',
  'DocumentReference.status': 'current superseded entered-in-error',
  'DocumentReference.relatesTo.code': 'replaces transforms signs appends',
  'Identifier.use': 'usual official temp secondary old',
  'List.mode': 'working snapshot changes',
  'List.status': 'current retired entered-in-error',
  'OperationOutcome.issue.severity': 'fatal error warning information',
  'Patient.gender': 'male female other unknown',
};

/** The types that a Bundle's entry is spelt out for. */
const ENTRY_TYPES = [
  'AuditEvent',
  'Binary',
  'DocumentReference',
  'List',
  'Location',
  'OperationOutcome',
  'Organization',
  'Patient',
  'Practitioner',
  'PractitionerRole',
  'Task',
];

/** A choice of every data type is spelt out for these. The others are allowed, but not described. */
const COMMON_VALUE =
  /^(string|boolean|code|uri|oid|date|dateTime|integer|Coding|CodeableConcept|Identifier|Reference)$/;
const OPEN_TYPES = ['Extension', 'Parameters.parameter', 'Task.input', 'Task.output'];

/** The elements that would make a schema contain itself, which many tools cannot follow. Each is left as any object. */
const RECURSIVE =
  /^(Extension\..+|Identifier\.assigner|Parameters\.parameter\.part|Consent\.provision\.provision|Bundle\.entry\.link)$/;

const ANY_OBJECT: JsonSchema = { type: 'object', additionalProperties: true };

/** `DocumentReference.content` is named `DocumentReferenceContent`. */
function schemaName(type: string): string {
  return type.replace(/\.(.)/g, (_, letter: string) => letter.toUpperCase());
}

function referenceTo(type: string): JsonSchema {
  return { $ref: `#/components/schemas/${schemaName(type)}` };
}

function openResource(resourceType: JsonSchema): JsonSchema {
  return { ...ANY_OBJECT, properties: { resourceType, id: { type: 'string' } }, required: ['resourceType'] };
}

/** Gives a reference to a type's schema, and notes that the file needs it. */
type Use = (type: string) => JsonSchema;

function valueSchema(path: string, { kind, type }: Property, use: Use): JsonSchema {
  if (kind === 'resource') {
    if (path === 'Bundle.entry.response.outcome') return use('OperationOutcome');
    return use(path === 'Bundle.entry.resource' ? 'EntryResource' : 'Resource');
  }
  if (kind === 'complex') return RECURSIVE.test(path) ? ANY_OBJECT : use(type);
  return { type: jsonTypeOf(type), enum: CODES[path]?.split(' ') };
}

function typeSchema(type: string, use: Use): JsonSchema {
  if (type === 'Resource') return openResource({ type: 'string' });
  if (type === 'EntryResource') {
    const others = Object.keys(elementModel).filter((each) => isResourceType(each) && !ENTRY_TYPES.includes(each));
    return { anyOf: [...ENTRY_TYPES.map(use), openResource({ type: 'string', enum: others })] };
  }
  const isOpen = OPEN_TYPES.includes(type);
  const properties: JsonSchema = isResourceType(type) ? { resourceType: { const: type } } : {};
  for (const property of typeInfoOf(type)?.values() ?? []) {
    if (isOpen && property.choice && !COMMON_VALUE.test(property.type)) continue;
    const value = valueSchema(`${type}.${property.name}`, property, use);
    properties[property.name] = property.repeats ? { type: 'array', items: value } : value;
  }
  const required = [...(isResourceType(type) ? ['resourceType'] : []), ...(REQUIRED[type] ?? [])];
  return {
    ...(isOpen ? ANY_OBJECT : { type: 'object' }),
    externalDocs: isResourceType(type) ? { url: `https://hl7.org/fhir/R4/${type.toLowerCase()}.html` } : undefined,
    properties,
    required: required.length > 0 ? required : undefined,
  };
}

/** The schemas of the resources that the routes take and give, and of every type inside them, from R4's element model. */
export function resourceSchemas(routes: Route[]): Record<string, JsonSchema> {
  const payloads = routes.flatMap(({ requestBody = [], responses }) => [
    ...requestBody,
    ...Object.values(responses).flat(),
  ]);
  const types = new Set(payloads.flatMap((payload) => ('resources' in payload ? payload.resources : [])));
  const use: Use = (type) => {
    types.add(type);
    return referenceTo(type);
  };
  const schemas: [name: string, JsonSchema][] = [];
  // A set's loop also visits what is added during it.
  for (const type of types) schemas.push([schemaName(type), typeSchema(type, use)]);
  return Object.fromEntries(schemas.sort(([one], [other]) => (one < other ? -1 : 1)));
}

/** OpenAPI's `content`. A FHIR payload comes in both formats; `example` is for its JSON. */
export function contentOf(payloads: Payload[], example?: unknown): Record<string, unknown> {
  const entries = payloads.flatMap((payload): [string, unknown][] => {
    if (!('resources' in payload)) {
      const { mediaType, schema, example } = payload;
      return [[mediaType, { schema: typeof schema === 'function' ? schema() : schema, example }]];
    }
    const references = payload.resources.map(referenceTo);
    const schema = references.length === 1 ? references[0] : { anyOf: references };
    return [
      [FHIR_MEDIA_TYPE.json, { schema, example }],
      [FHIR_MEDIA_TYPE.xml, { schema }],
    ];
  });
  return Object.fromEntries(entries);
}
