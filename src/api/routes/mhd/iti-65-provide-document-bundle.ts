import type { Bundle, BundleEntry, Resource } from 'fhir/r4';
import { withoutHiddenEntries } from '../../../auth/folder-entries.ts';
import { type Published, publish } from '../../../features/publish/pipeline.ts';
import type { EntryResponse } from '../../../features/publish/register/context.ts';
import { instantOf } from '../../../fhir/dates.ts';
import { etagOf } from '../../../fhir/etags.ts';
import { parseJson } from '../../../fhir/json.ts';
import { type Issue, outcomeOf } from '../../../fhir/outcome.ts';
import { mhdProfile } from '../../../fhir/systems.ts';
import { presented } from '../../../storage/store/records.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { mayEcho, publishing, replayHeaders } from './publishing.ts';
import { readSubmission } from './submission.ts';

function responseEntry({ status, reference, version, updated }: EntryResponse, warnings: Issue[]): BundleEntry {
  return {
    response: {
      status: status === 201 ? '201 Created' : '200 OK',
      // Without a version: producers keep this location to read the current state and to name the target of a replacement.
      location: reference,
      ...(version && updated && { etag: etagOf({ version }), lastModified: instantOf(updated) }),
      ...(warnings.length > 0 && { outcome: outcomeOf(warnings) }),
    },
  };
}

async function withResource(
  entry: BundleEntry,
  context: RequestContext,
  { resources }: Published,
): Promise<BundleEntry> {
  const location = entry.response?.location;
  const stored = resources.find(({ type, id }) => `${type}/${id}` === location);
  if (!stored || !(await mayEcho(context, stored))) return entry;
  // A first version lists only what its producer sent.
  const isAsSent = stored.version === 1 && stored.producer === context.access.producer;
  const [shown = stored] = isAsSent ? [] : await withoutHiddenEntries([stored], 'r', context);
  const { BASE_URL } = context.settings;
  return { fullUrl: `${BASE_URL}/${location}`, resource: parseJson(presented(shown, BASE_URL)) as Resource, ...entry };
}

export const provideDocumentBundle: ProtectedRoute = {
  ...publishing,
  name: 'provideDocumentBundle',
  path: '/fhir',
  summary: 'ITI-65 Provide Document Bundle',
  description:
    "An MHD transaction, or the AU PS guide's shorter one of a DocumentReference and a document Bundle. " +
    'It is stored whole or not at all. Replacing a document or adding to a Folder also needs DocumentReference.u.',
  audit: 'ITI-65',
  requestBody: fhirPayload('Bundle'),
  responses: { 200: fhirPayload('Bundle') },
  capability: { interaction: 'transaction' },
  async handle(context) {
    const published = await publish(await readSubmission(context, 'ITI-65'), 200, context);
    const entries = published.responses.map((response, place) =>
      responseEntry(response, published.warningsAbout(`Bundle.entry[${place}].resource`)),
    );
    const response: Bundle = {
      resourceType: 'Bundle',
      meta: { profile: [mhdProfile('ProvideDocumentBundleResponse')] },
      type: 'transaction-response',
      entry:
        context.prefer.return === 'representation'
          ? await Promise.all(entries.map((entry) => withResource(entry, context, published)))
          : entries,
    };
    return { headers: replayHeaders(published), body: { resource: response } };
  },
};
