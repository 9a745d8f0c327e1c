import type { Bundle, DocumentReference } from 'fhir/r4';
import { useState } from 'preact/hooks';
import type { Format } from '../../fhir/parse.ts';
import { documentBadges } from '../../reading/marks.ts';
import { compositionOf } from '../../reading/sections.ts';
import { labelOf, titleOf } from '../clinician/metadata.ts';
import { RetractButton } from '../clinician/timeline.tsx';
import { session } from '../session/session.ts';
import { Loaded, useLoad } from '../ui/async.tsx';
import { ActionButton } from '../ui/form.tsx';
import { bytesOf, type WorkFile } from './files.ts';
import { type Publication, publish, publishedFor, replace } from './publish.ts';

function Result({ publication, document }: { publication: Publication; document: Bundle }) {
  const { id, isRepeat, warnings, isReadable } = publication;
  const isRestricted = documentBadges(document, compositionOf(document)).some(({ text }) => /restricted/i.test(text));
  return (
    <div class="notice" role="status">
      <p>
        <strong>{isRepeat ? 'Already published.' : 'Published.'}</strong>{' '}
        {isReadable && <a href={`#read/${id}`}>Read it</a>}
      </p>
      {!isReadable && (
        <p>
          {isRestricted
            ? 'You cannot read it back, because it is labelled restricted. Reading it needs a scope that names that label, even for the clinic that published it.'
            : "You cannot read it back, because your token's scopes or the document's labels do not allow that."}
        </p>
      )}
      {warnings.length > 0 && (
        <ul>
          {warnings.map((warning, place) => (
            <li key={place}>Warning: {warning}</li>
          ))}
        </ul>
      )}
    </div>
  );
}

interface EarlierProps {
  document: Bundle;
  /** The list is loaded again when this changes. */
  publication?: Publication;
  onReplace(old: DocumentReference): Promise<void>;
}

function Earlier({ document, publication, onReplace }: EarlierProps) {
  const found = useLoad(() => publishedFor(document), [publication]);
  return (
    <Loaded result={found}>
      {(documents) =>
        documents.length === 0 ? (
          <p>This patient has no current documents that you can see.</p>
        ) : (
          <ul class="entries">
            {documents.map((old) => (
              <li key={old.id} class="entry row">
                <span class="entry-body">
                  <strong>{labelOf(old)}</strong> {titleOf(old)}
                </span>
                {old.id !== publication?.id && (
                  <ActionButton
                    label="Replace with this file"
                    question={`Publish this file, and supersede the document from ${labelOf(old)}?`}
                    onPress={() => onReplace(old)}
                  />
                )}
                <RetractButton document={old} onChange={found.reload} />
              </li>
            ))}
          </ul>
        )
      }
    </Loaded>
  );
}

export function PublishPanel({ file, document, format }: { file: WorkFile; document: Bundle; format: Format }) {
  const [published, setPublished] = useState<{ file: WorkFile; publication: Publication }>();
  const [showsEarlier, setShowsEarlier] = useState(false);
  if (!session.value) return <p class="soft">Sign in to publish it.</p>;
  const publication = published?.file === file ? published.publication : undefined;
  async function show(request: Promise<Publication>): Promise<void> {
    setPublished({ file, publication: await request });
  }
  return (
    <>
      <p class="soft">The file is stored as it is, under the patient that it names. Sending it twice is safe.</p>
      <div class="row">
        <ActionButton label="Publish" onPress={() => show(publish(bytesOf(file), format))} />
        <button type="button" aria-expanded={showsEarlier} onClick={() => setShowsEarlier(!showsEarlier)}>
          Replace or retract an earlier one
        </button>
      </div>
      {publication && <Result publication={publication} document={document} />}
      {showsEarlier && (
        <Earlier
          document={document}
          publication={publication}
          onReplace={(old) => show(replace(old, bytesOf(file), format))}
        />
      )}
    </>
  );
}
