import type { DocumentReference } from 'fhir/r4';
import { z } from 'zod';
import { hasStatus } from '../documents/content.ts';
import { parseJson } from '../fhir/json.ts';
import { refusal } from '../fhir/refusal.ts';
import { mhdProfile } from '../fhir/systems.ts';
import type { Reply } from '../http/reply.ts';
import { readResource, refuseErrors } from '../http/request-resource.ts';
import { type Call, fhirPayload, type GuardedRoute } from '../http/route.ts';
import { bodyOf, revision } from '../search/indexing.ts';
import type { StoredResource } from '../store/records.ts';
import { retryOnConflict } from '../store/retry.ts';
import { reach } from './read.ts';
import { checkIfMatch, checkOwnId, presented, writtenReply } from './representation.ts';
import { firstChange, isRetractionPatch, JSON_PATCH, jsonPatch, RETRACTED } from './retraction-requests.ts';

const ONLY_RETRACTION = `The only change allowed is to set status to ${RETRACTED}. To correct a document, publish one that replaces it.`;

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
