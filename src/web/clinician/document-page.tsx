import type { DocumentReference } from 'fhir/r4';
import { readCda } from '../../cda/read.ts';
import { formatOf } from '../../fhir/media-types.ts';
import { counted } from '../../reading/words.ts';
import { documentsOf, fileOf, metadataOf, type PatientDocuments, retrieve } from '../api/documents.ts';
import { unless } from '../api/requests.ts';
import { CdaView } from '../reader/cda-view.tsx';
import { DocumentView } from '../reader/document-view.tsx';
import { Loaded, useLoad } from '../ui/async.tsx';
import { Signatures } from '../ui/signatures.tsx';
import { inClinicalOrder, isFhirDocument, labelOf, metadataBadges, patientIdOf } from './metadata.ts';

async function contentOf(id: string, metadata: DocumentReference) {
  if (isFhirDocument(metadata)) return retrieve(id, metadata);
  const { bytes, hasOpenReview } = await fileOf(metadata);
  const cda = readCda(bytes);
  if (cda) return { cda, hasOpenReview };
  throw new Error("It is neither a FHIR document nor CDA. You can download it from the patient's documents.");
}

async function load(id: string) {
  const metadata = await metadataOf(id);
  const content = await contentOf(id, metadata);
  // A token may be able to read a document but not to search for others.
  return { content, metadata, record: await unless([403], documentsOf(patientIdOf(metadata) ?? '')) };
}

/** One summary is one clinic's view on one day, so the reader is told what else there is. */
function Context({ metadata, record }: { metadata: DocumentReference; record?: PatientDocuments }) {
  if (!record) return <p class="notice caution">Your token cannot search, so a newer summary may exist.</p>;
  const { latest } = record;
  const order = inClinicalOrder(record).map(({ id }) => id);
  const isOutdated = latest && order.indexOf(latest.id) < order.indexOf(metadata.id);
  const others = record.documents.filter((each) => each.id !== metadata.id && each.status === 'current');
  const patient = `#patient/${patientIdOf(metadata)}`;
  return (
    <div class={isOutdated ? 'notice caution' : 'notice'}>
      {isOutdated && (
        <p>
          <strong>A newer summary exists:</strong> <a href={`#read/${latest.id}`}>{labelOf(latest)}</a>.{' '}
          {isFhirDocument(metadata) && (
            <a class="no-print" href={`#compare/${metadata.id}/${latest.id}`}>
              See what changed
            </a>
          )}
        </p>
      )}
      <p class="row">
        {others.length > 0 && <span>This patient has {counted(others.length, 'other current document')}.</span>}
        <a href={patient}>Combined summary</a>
        <a href={`${patient}/documents`}>All documents</a>
      </p>
    </div>
  );
}

export function DocumentPage({ id }: { id: string }) {
  const result = useLoad(() => load(id), [id]);
  return (
    <Loaded result={result} title="This document cannot be read">
      {({ content, metadata, record }) => {
        const badges = metadataBadges(metadata);
        const context = <Context metadata={metadata} record={record} />;
        if ('cda' in content)
          return (
            <CdaView cda={content.cda} badges={badges} hasOpenReview={content.hasOpenReview}>
              {context}
            </CdaView>
          );
        return (
          <DocumentView bundle={content.bundle} badges={badges} hasOpenReview={content.hasOpenReview}>
            {context}
            <Signatures resource={content.bundle} format={formatOf(metadata.content[0]?.attachment.contentType)} />
          </DocumentView>
        );
      }}
    </Loaded>
  );
}
