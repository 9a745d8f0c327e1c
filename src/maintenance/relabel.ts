// Format 1 took a document's confidentiality from its metadata and its Composition alone, and format 3 did not look in a
// CDA package. A migration cannot read documents, so those with a restricted label inside are found by reading them all.

import type { DocumentReference, Resource } from 'fhir/r4';
import { CdaError } from '../cda/error.ts';
import { restrictionsInStored } from '../cda/labels.ts';
import { RequestAudit } from '../features/audit/trail.ts';
import { labelRestrictions, restrictions, restrictionsWithin } from '../features/publish/content/security-labels.ts';
import { NO_SIZE_LIMITS } from '../fhir/limits.ts';
import { parseResource } from '../fhir/parse.ts';
import { bodyOf, revision } from '../storage/search/indexing.ts';
import type { SearchSettings } from '../storage/search/parameter.ts';
import type { TypedQuery } from '../storage/store/query/dialect.ts';
import type { Content } from '../storage/store/records.ts';
import { Repository } from '../storage/store/repository.ts';
import { retryOnConflict } from '../storage/store/retry.ts';
import type { Stores } from '../storage/store/stores.ts';

/** A document, and the restrictions inside it that its DocumentReference lacks. */
export interface Unlabelled {
  id: string;
  codes: string[];
  /** Why its labels could not be read, in which case there are no codes. */
  problem?: string;
}

function restrictionsIn(bytes: Uint8Array, { bundle }: Content): string[] {
  return bundle
    ? restrictionsWithin(parseResource(bytes, undefined, NO_SIZE_LIMITS).resource as Resource)
    : restrictionsInStored(bytes);
}

export async function findUnlabelled(
  { database }: Stores,
  { id, content }: { id: string; content: Content },
  bytes: Uint8Array,
): Promise<Unlabelled[]> {
  let inside: string[];
  try {
    inside = restrictionsIn(bytes, content);
  } catch (error) {
    if (!(error instanceof CdaError)) throw error;
    return [{ id, codes: [], problem: error.message }];
  }
  const stored = inside.length > 0 ? await new Repository(database).read('DocumentReference', id) : undefined;
  const held = stored ? restrictions({ securityLabel: bodyOf<DocumentReference>(stored).securityLabel }) : inside;
  const codes = inside.filter((code) => !held.includes(code));
  return codes.length > 0 ? [{ id, codes }] : [];
}

/** Adds the labels to the DocumentReference. A link that does not record its maker's scopes is revoked. */
export function relabel(
  { database }: Stores,
  { id, codes }: Unlabelled,
  operator: string,
  settings: SearchSettings,
): Promise<void> {
  const repository = new Repository(database);
  const actor = { description: `${operator}, relabelling at the command line` };
  return retryOnConflict(async () => {
    const stored = await repository.read('DocumentReference', id);
    if (!stored) return;
    const time = Date.now();
    const document = bodyOf<DocumentReference>(stored);
    labelRestrictions(document, codes);
    const revokeLinks: TypedQuery = (db) =>
      db
        .updateTable('share_links')
        .set({ revoked: time })
        .where('target_id', '=', id)
        .where('maker', 'is', null)
        .where('revoked', 'is', null);
    const changes = { revised: [revision(stored, document, time, settings)], statements: [revokeLinks] };
    await new RequestAudit({ kind: 'update', actor }, repository, settings).commit(changes, 200, [stored]);
  });
}
