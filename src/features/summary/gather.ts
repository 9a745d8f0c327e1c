import type { DocumentReference } from 'fhir/r4';
import type { Format } from '../../fhir/parse.ts';
import { runJobHereIfCheap } from '../../jobs/job.ts';
import { bodyOf } from '../../storage/search/indexing.ts';
import { readContent } from '../../storage/store/blobs/content.ts';
import { publisherIn } from '../../storage/store/owner.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { IPS_BUNDLE } from '../../validator/validation/summary.ts';
import type { Services } from '../services.ts';
import { type CombineInput, combineSummaries } from './combine.ts';
import type { Selection } from './select.ts';
import type { SourceInfo } from './source.ts';

function sourceInfo(stored: StoredResource, baseUrl: string): SourceInfo {
  const { securityLabel = [], meta } = bodyOf<DocumentReference>(stored);
  return {
    url: `${baseUrl}/DocumentReference/${stored.id}`,
    publisher: publisherIn(meta?.tag),
    labels: securityLabel.flatMap(({ coding = [] }) => coding),
    isAuPs: stored.content?.bundle?.summaryProfile !== IPS_BUNDLE,
  };
}

/** Reads the sources and combines them. One that cannot be read is an error: a shorter list could hide an allergy. */
export async function combinedBytes(
  { sources, size, gaps }: Selection,
  format: Format,
  services: Services,
): Promise<Uint8Array<ArrayBuffer>> {
  // Only a source that is alone can be very large, and that one is not copied.
  const isAlone = sources.length === 1;
  const input: CombineInput = { bytes: new Uint8Array(isAlone ? 0 : size), sources: [], gaps, format };
  for (const source of sources) {
    const bytes = await readContent(services.documents, source);
    const start = input.sources.at(-1)?.end ?? 0;
    if (isAlone) input.bytes = bytes;
    else input.bytes.set(bytes, start);
    input.sources.push({ ...sourceInfo(source, services.settings.BASE_URL), start, end: start + bytes.length });
  }
  return runJobHereIfCheap(combineSummaries, input, services);
}
