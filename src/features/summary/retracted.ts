// Retracting a replacement does not bring back what it replaced, so a clinic can be left with no current summary.
import type { DocumentReference, Organization } from 'fhir/r4';
import type { Gaps } from '../../fhir/combined-facts.ts';
import { byLocalReference } from '../../fhir/entry-index.ts';
import { BASE_MARK, localId } from '../../fhir/references.ts';
import { withStatus } from '../../storage/search/document-status.ts';
import { bodyOf } from '../../storage/search/indexing.ts';
import { isPersonal, publisherIn } from '../../storage/store/owner.ts';
import { all, type Filter } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { ANY_SUMMARY, systemOf } from './latest.ts';

const IS_RELATED: Filter = { kind: 'present', parameter: 'relatesto' };

function replacedBy(stored: StoredResource): string[] {
  const { relatesTo = [] } = bodyOf<DocumentReference>(stored);
  return relatesTo.flatMap(
    ({ code, target }) => (code === 'replaces' && localId(target.reference, 'DocumentReference', BASE_MARK)) || [],
  );
}

function clinicOf(stored: StoredResource): Gaps['retracted'][number] {
  const { meta, custodian, contained } = bodyOf<DocumentReference>(stored);
  const organization = byLocalReference(contained).get(custodian?.reference) as Organization | undefined;
  const id = publisherIn(meta?.tag)?.id;
  return { id: id ?? 'unknown', name: organization?.name ?? custodian?.display ?? id ?? 'An unnamed clinic' };
}

/** The clinics that retracted a summary's replacement, and have none among `current`. It looks only at what is `readable`. */
export async function clinicsLeftWithNone(
  repository: Repository,
  readable: Filter,
  current: StoredResource[],
): Promise<Gaps['retracted']> {
  const retracted = await repository.find(
    'DocumentReference',
    all(readable, withStatus('entered-in-error'), IS_RELATED),
  );
  const replacedIds = new Set(retracted.flatMap(replacedBy));
  if (replacedIds.size === 0) return [];
  const superseded = await repository.find('DocumentReference', all(readable, withStatus('superseded'), ANY_SUMMARY));
  const heardFrom = new Set(current.map(systemOf));
  const clinics = superseded
    .filter((each) => replacedIds.has(each.id) && !isPersonal(each.owner) && !heardFrom.has(systemOf(each)))
    .map(clinicOf);
  return [...new Map(clinics.map((clinic) => [clinic.id, clinic])).values()];
}
