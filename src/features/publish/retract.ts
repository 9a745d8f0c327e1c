// The rules for retracting a document, which is the only change that a DocumentReference takes.
import type { DocumentReference } from 'fhir/r4';
import { firstDifference } from '../../fhir/equivalence.ts';
import { parseJson } from '../../fhir/json.ts';
import { outcomeError } from '../../fhir/outcome.ts';
import { mhdProfile } from '../../fhir/systems.ts';
import { hasStatus } from '../../storage/search/document-status.ts';
import { bodyOf, revision } from '../../storage/search/indexing.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { presented, type StoredResource } from '../../storage/store/records.ts';
import { withdrawDocument } from '../patients/withdraw.ts';
import type { CallerContext } from '../services.ts';

export const RETRACTED = 'entered-in-error';

export const ONLY_RETRACTION = `The only change allowed is to set status to ${RETRACTED}. To correct a document, publish one that replaces it.`;

export interface RequestedChange {
  /** What the request would make of the DocumentReference, given its JSON as it is now. */
  apply(json: string, isReadable: boolean): DocumentReference;
  /** The elements in which the result may differ from what is stored. */
  notCompared: string[];
}

function retracted(stored: StoredResource): DocumentReference {
  const { meta: { profile = [], ...meta } = {}, ...document } = bodyOf<DocumentReference>(stored);
  // MHD's profiles know only current and superseded.
  const profiles = profile.filter((url) => !url.startsWith(mhdProfile('')));
  return { ...document, meta: { ...meta, ...(profiles.length > 0 && { profile: profiles }) }, status: RETRACTED };
}

export function checkIsRetraction(
  stored: StoredResource,
  change: RequestedChange,
  isReadable: boolean,
  baseUrl: string,
): void {
  const json = presented(stored, baseUrl);
  const wanted = change.apply(json, isReadable);
  const changed =
    firstDifference(parseJson(json) as object, wanted, change.notCompared, baseUrl) ??
    (wanted.status === RETRACTED ? undefined : 'status');
  // The element is named only to a token that may read it.
  if (changed)
    throw outcomeError(422, 'business-rule', ONLY_RETRACTION, isReadable ? `DocumentReference.${changed}` : undefined);
}

/** Works out the changes that retract a document. There are none if it is already retracted. */
export async function prepareRetraction(
  stored: StoredResource,
  { repository, settings }: CallerContext,
): Promise<{ changes?: Changes; after: StoredResource }> {
  if (hasStatus(stored, RETRACTED)) return { after: stored };
  const time = Date.now();
  const revised = revision(stored, retracted(stored), time, settings);
  const patientChanges = await withdrawDocument(stored, 'retract', { repository, settings, time });
  return { changes: combineChanges(patientChanges, { revised: [revised] }), after: revised.after };
}
