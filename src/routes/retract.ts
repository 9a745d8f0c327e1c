import type { DocumentReference, Parameters } from 'fhir/r4';
import { z } from 'zod';
import { hasStatus } from '../documents/content.ts';
import { parseJson } from '../fhir/json.ts';
import { mediaTypeEssence } from '../fhir/media-types.ts';
import { textOf } from '../fhir/parse.ts';
import { Refusal, refusal } from '../fhir/refusal.ts';
import { mhdProfile } from '../fhir/systems.ts';
import { Unreadable } from '../fhir/unreadable.ts';
import type { Reply } from '../http/reply.ts';
import { readResource, refuseErrors } from '../http/request-resource.ts';
import { type Call, fhirPayload, type GuardedRoute } from '../http/route.ts';
import { bodyOf, revision } from '../search/indexing.ts';
import type { StoredResource } from '../store/records.ts';
import { retryOnConflict } from '../store/retry.ts';
import { checkResource } from '../validation/check.ts';
import { reach } from './read.ts';
import { checkIfMatch, checkOwnId, presented, writtenReply } from './representation.ts';

const RETRACTED = 'entered-in-error';
const JSON_PATCH = 'application/json-patch+json';
const ONLY_RETRACTION = `The only change allowed is to set status to ${RETRACTED}. To correct a document, publish one that replaces it.`;

const jsonPatch = z
  .array(z.object({ op: z.literal('replace'), path: z.literal('/status'), value: z.literal(RETRACTED) }))
  .length(1);

function isFhirPatchRetraction({ parameter = [] }: Parameters): boolean {
  const parts = parameter[0]?.part?.map(({ name, valueCode, valueString }) => `${name}=${valueCode ?? valueString}`);
  const expected = ['path=DocumentReference.status', 'type=replace', `value=${RETRACTED}`];
  return parameter.length === 1 && parameter[0]?.name === 'operation' && String(parts?.sort()) === String(expected);
}

function isRetractionPatch(call: Call): boolean {
  if (mediaTypeEssence(call.request.headers.get('Content-Type') ?? '') !== JSON_PATCH) {
    const { resource, issues } = readResource(call, 'Parameters');
    refuseErrors(400, [...issues, ...checkResource(resource).issues]);
    return isFhirPatchRetraction(resource);
  }
  try {
    return jsonPatch.safeParse(parseJson(textOf(call.body))).success;
  } catch (error) {
    throw error instanceof Unreadable ? new Refusal(400, [error.issue]) : error;
  }
}

function sorted(_: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([one], [other]) => (one < other ? -1 : 1)));
}

/** The first element that differs, leaving aside those that a retraction changes or that XML rewrites. */
function firstChange(given: DocumentReference, held: DocumentReference): string | undefined {
  const names = new Set([...Object.keys(given), ...Object.keys(held)] as (keyof DocumentReference)[]);
  return [...names].find(
    (name) =>
      !['meta', 'status', 'text'].includes(name) &&
      JSON.stringify(given[name], sorted) !== JSON.stringify(held[name], sorted),
  );
}

function retracted(stored: StoredResource): DocumentReference {
  const { meta: { profile = [], ...meta } = {}, ...document } = bodyOf<DocumentReference>(stored);
  // MHD's profiles know only current and superseded.
  const claims = profile.filter((url) => !url.startsWith(mhdProfile('')));
  return { ...document, meta: { ...meta, ...(claims.length > 0 && { profile: claims }) }, status: RETRACTED };
}

async function retract(call: Call, check: (held: StoredResource, isReadable: boolean) => void): Promise<Reply> {
  const { index, access, audit, settings } = call;
  return retryOnConflict(async () => {
    const held = await reach(call, 'DocumentReference', 'u');
    const isReadable =
      (await index.read('DocumentReference', held.id, access.limit('DocumentReference', 'r'))) !== undefined;
    checkIfMatch(call, held);
    check(held, isReadable);
    if (hasStatus(held, RETRACTED)) return writtenReply(call, 200, held, [], isReadable);
    const revised = revision(held, retracted(held), Date.now(), settings);
    await audit.commit({ revised: [revised] }, 200, [held]);
    return writtenReply(call, 200, revised.after, [], isReadable);
  });
}

const retraction = {
  path: '/fhir/DocumentReference/:id',
  group: 'Publish',
  needs: { type: 'DocumentReference', permissions: ['u'] },
  audit: 'update',
  idType: 'DocumentReference',
  gives: { 200: fhirPayload('DocumentReference', 'OperationOutcome') },
  refuses: [412, 422],
} satisfies Partial<GuardedRoute>;

export const retractRoutes: GuardedRoute[] = [
  {
    ...retraction,
    name: 'retractByUpdate',
    method: 'PUT',
    summary: 'Retract a document, by update',
    description: `The DocumentReference as it was read, with status ${RETRACTED}. Nothing else may change.`,
    takes: fhirPayload('DocumentReference'),
    capability: { type: 'DocumentReference', interaction: 'update' },
    handle(call) {
      const { resource, issues } = readResource(call, 'DocumentReference');
      refuseErrors(400, issues);
      checkOwnId(call, resource);
      if (resource.status !== RETRACTED)
        throw refusal(422, 'business-rule', ONLY_RETRACTION, 'DocumentReference.status');
      return retract(call, (held, isReadable) => {
        const changed = firstChange(resource, parseJson(presented(held, call.settings.BASE_URL)) as DocumentReference);
        // Naming the element would let a token that cannot read the document guess it piece by piece.
        if (changed)
          throw refusal(422, 'business-rule', ONLY_RETRACTION, isReadable ? `DocumentReference.${changed}` : undefined);
      });
    },
  },
  {
    ...retraction,
    name: 'retractByPatch',
    method: 'PATCH',
    summary: 'Retract a document, by patch',
    description: `A FHIRPath Patch or a JSON Patch that replaces status with ${RETRACTED}.`,
    takes: [
      {
        mediaType: JSON_PATCH,
        schema: z.toJSONSchema(jsonPatch),
        example: [{ op: 'replace', path: '/status', value: RETRACTED }],
      },
      ...fhirPayload('Parameters'),
    ],
    capability: { type: 'DocumentReference', interaction: 'patch' },
    handle(call) {
      if (!isRetractionPatch(call)) throw refusal(422, 'business-rule', ONLY_RETRACTION);
      return retract(call, () => {});
    },
  },
];
