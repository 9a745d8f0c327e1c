import jsonPatch, { type Operation } from 'fast-json-patch';
import type { Parameters, ParametersParameter, Resource } from 'fhir/r4';
import * as z from 'zod';
import { typeInfoOf } from '../../../fhir/element-model.ts';
import { meansTheSame } from '../../../fhir/equivalence.ts';
import { cloneJson, parseJson } from '../../../fhir/json.ts';
import { mediaTypeEssence } from '../../../fhir/media-types.ts';
import { OperationOutcomeError, outcomeError, refuseErrors } from '../../../fhir/outcome.ts';
import { textOf } from '../../../fhir/parse.ts';
import { ParseError } from '../../../fhir/parse-error.ts';
import { MAX_METADATA_LENGTH } from '../../../storage/search/indexing.ts';
import { checkResource } from '../../../validator/validation/check.ts';
import { readResource } from '../../http/request-resource.ts';
import { fhirPayload, type Payload, type RequestContext } from '../../http/route.ts';

const JSON_PATCH = 'application/json-patch+json';
const MAX_OPERATIONS = 50;

const pointer = z.string().regex(/^(\/.*)?$/, 'expected a JSON Pointer, such as /status');
const operations = z
  .array(
    z.discriminatedUnion('op', [
      z.looseObject({ op: z.enum(['add', 'replace', 'test']), path: pointer, value: z.unknown() }),
      z.looseObject({ op: z.literal('remove'), path: pointer }),
      z.looseObject({ op: z.enum(['move', 'copy']), path: pointer, from: pointer }),
    ]),
  )
  .min(1)
  .max(MAX_OPERATIONS);

export type Patch = z.output<typeof operations>;

/** The bodies that a PATCH route takes. The example sets this status. */
export function patchPayload(status: string): Payload[] {
  const example = [{ op: 'replace', path: '/status', value: status }];
  return [{ mediaType: JSON_PATCH, schema: () => z.toJSONSchema(operations), example }, ...fhirPayload('Parameters')];
}

function readJsonPatch({ body, settings }: RequestContext): Patch {
  try {
    const { data, error } = operations.safeParse(parseJson(textOf(body), settings));
    if (data) return data;
    const [{ path, message }] = error.issues as [z.core.$ZodIssue];
    throw outcomeError(400, 'invalid', `The body is not a JSON Patch: at /${path.join('/')}, ${message}.`);
  } catch (error) {
    throw error instanceof ParseError ? new OperationOutcomeError(400, [error.issue]) : error;
  }
}

/** A FHIRPath Patch operation as a JSON Patch operation. Only an add or replace of a top-level element has one here. */
function fromFhirPathOperation({ name, part = [] }: ParametersParameter, type: string): Patch[number] | undefined {
  const [kind, path, added, value] = ['type', 'path', 'name', 'value'].map(
    (wanted) =>
      Object.entries(part.find((each) => each.name === wanted) ?? {}).find(([key]) => key.startsWith('value'))?.[1],
  );
  const target = kind === 'add' ? `${path}.${added}` : String(path);
  const property = typeInfoOf(type)?.get(target.replace(`${type}.`, ''));
  if (name !== 'operation' || !property || value === undefined) return undefined;
  if (kind === 'add') return { op: 'add', path: `/${property.name}${property.repeats ? '/-' : ''}`, value };
  return kind === 'replace' && !property.repeats ? { op: 'replace', path: `/${property.name}`, value } : undefined;
}

function fromFhirPathPatch({ parameter = [] }: Parameters, type: string, allowed: string): Patch {
  const patch = parameter.map((operation) => fromFhirPathOperation(operation, type));
  if (patch.length > 0 && patch.length <= MAX_OPERATIONS && patch.every((each) => each !== undefined)) return patch;
  throw outcomeError(422, 'business-rule', allowed);
}

/** The request's JSON Patch or FHIRPath Patch. `allowed` says what may change, for a patch that does something else. */
export function readPatch(context: RequestContext, type: string, allowed: string): Patch {
  if (mediaTypeEssence(context.request.headers.get('Content-Type') ?? '') === JSON_PATCH) return readJsonPatch(context);
  const { resource, issues } = readResource(context, 'Parameters');
  refuseErrors(400, [...issues, ...checkResource(resource, { limits: context.settings }).issues]);
  return fromFhirPathPatch(resource, type, allowed);
}

/** Whether the patch reads or writes only at these paths. */
export function staysWithin(patch: Patch, paths: string[]): boolean {
  return patch.every(({ path, from = path }) => paths.includes(path) && paths.includes(String(from)));
}

function applied<Patched extends Resource>(resource: Patched, operation: Patch[number]): Patched | undefined {
  // FHIR's JSON has no empty lists, so adding to the end of a list that is absent starts it.
  const list = /^\/([a-z]\w*)\/-$/.exec(operation.path)?.[1];
  if (operation.op === 'add' && list && !(list in resource)) return { ...resource, [list]: [operation.value] };
  try {
    return jsonPatch.applyOperation(resource, cloneJson(operation) as Operation, true).newDocument;
  } catch (error) {
    // The library throws a TypeError for a path through `__proto__`, or through a primitive value.
    if (error instanceof jsonPatch.JsonPatchError || error instanceof TypeError) return undefined;
    throw error;
  }
}

/** The resource in `json` after the patch (RFC 6902). A `test` compares by meaning, not by spelling. */
export function applyPatch<Patched extends Resource>(json: string, patch: Patch, baseUrl: string): Patched {
  let resource = parseJson(json) as Patched;
  for (const [index, operation] of patch.entries()) {
    const subject = `Operation ${index + 1} of the patch (${operation.op} ${operation.path.slice(0, 200)})`;
    if (operation.op === 'test') {
      const path = operation.path.split('/').slice(1).map(jsonPatch.unescapePathComponent);
      if (meansTheSame(resource, path, operation.value, baseUrl)) continue;
      throw outcomeError(422, 'conflict', `${subject} failed: the resource has another value. Nothing was changed.`);
    }
    const next = applied(resource, operation);
    if (next?.resourceType !== resource.resourceType)
      throw outcomeError(422, 'processing', `${subject} cannot be applied: the resource has no such path.`);
    // Each copy can double the size.
    if (JSON.stringify(next).length > 2 * MAX_METADATA_LENGTH)
      throw outcomeError(413, 'too-long', `${subject} makes the resource too large.`);
    resource = next;
  }
  return resource;
}
