import type { Binary, Bundle, DocumentReference } from 'fhir/r4';
import { EntryIndex } from '../../../fhir/entry-index.ts';
import type { SizeLimits } from '../../../fhir/limits.ts';
import { formatOf, mediaTypeEssence } from '../../../fhir/media-types.ts';
import type { Format } from '../../../fhir/parse.ts';
import type { IssueCollector } from '../issues.ts';
import type { DocumentEntry } from '../submission.ts';
import type { Entry } from './bundle-entries.ts';
import { inlineBytes, readBinary } from './decode.ts';

interface Context {
  format: Format;
  baseUrl: string;
  derives: DocumentEntry['derives'];
  issues: IssueCollector;
  limits: SizeLimits;
}

function isHostedElsewhere(url: string, baseUrl: string): boolean {
  return /^https?:\/\//i.test(url) && !url.startsWith(`${baseUrl}/`);
}

function binaryBytes(
  { resource, path }: Entry<Binary>,
  contentType: string | undefined,
  issues: IssueCollector,
): DocumentEntry['bytes'] {
  const bytes = readBinary(resource, `${path}.resource`, issues);
  const essence = (mediaType: string): string => formatOf(mediaType) ?? mediaTypeEssence(mediaType);
  if (bytes && contentType && essence(resource.contentType) !== essence(contentType)) {
    issues.metadata(
      `The Binary is ${resource.contentType}, but its DocumentReference says ${contentType}.`,
      `${path}.resource.contentType`,
    );
  }
  return bytes;
}

/** Pairs each DocumentReference with its Binary or document Bundle, which takes the DocumentReference's id. */
export function pairDocuments(
  entries: Entry[],
  { format, baseUrl, derives, issues, limits }: Context,
): DocumentEntry[] {
  const carriers = entries.filter(({ kind }) => kind === 'Binary' || kind === 'Bundle');
  const index = new EntryIndex(carriers);
  const unpaired = new Set(carriers);

  const documents = entries
    .filter((entry): entry is Entry<DocumentReference> => entry.kind === 'DocumentReference')
    .map(({ resource, id, fullUrl, path: entryPath }): DocumentEntry => {
      const entry = { resource, id, path: `${entryPath}.resource`, derives };
      const urlPath = `${entry.path}.content[0].attachment.url`;
      const { url, _url, contentType } = resource.content[0]?.attachment ?? {};
      const carrier = index.resolve(url, fullUrl);
      if (!carrier) {
        // If there is no url and no extension on it, validation against the profile has already reported that.
        if ((url || _url) && (derives !== 'summary' || !isHostedElsewhere(url ?? '', baseUrl))) {
          issues.metadata(
            'attachment.url names no Binary or document Bundle in this transaction.',
            urlPath,
            'XDSMissingDocument',
          );
        }
        return entry;
      }
      if (!unpaired.delete(carrier)) {
        issues.metadata('Another DocumentReference in this transaction describes the same document.', urlPath);
        return entry;
      }
      carrier.id = id;
      if (carrier.kind === 'Binary')
        return { ...entry, bytes: binaryBytes(carrier as Entry<Binary>, contentType, issues) };
      return {
        ...entry,
        bytes: inlineBytes(carrier.resource as Bundle, formatOf(contentType) ?? format, format, limits),
        isInline: true,
      };
    });

  for (const { kind, path } of unpaired) {
    issues.metadata(`No DocumentReference describes this ${kind}.`, path, 'XDSMissingDocumentMetadata');
  }
  return documents;
}
