import type { DocumentReference } from 'fhir/r4';
import { useState } from 'preact/hooks';
import { listed } from '../../reading/words.ts';
import { download, type PatientDocuments, retract } from '../api/documents.ts';
import { launchedBy } from '../config.ts';
import { Readers } from '../patient/readers.tsx';
import { mayHave, mayShare } from '../session/session.ts';
import { SharePanel } from '../share/share-panel.tsx';
import { Badges, badge } from '../ui/badges.tsx';
import { Facts, factsOf } from '../ui/facts.tsx';
import { ActionButton, Form } from '../ui/form.tsx';
import {
  authorsOf,
  hasPage,
  inClinicalOrder,
  isReadable,
  isRetrievable,
  labelOf,
  metadataBadges,
  publisherOf,
  replaces,
  titleOf,
} from './metadata.ts';

export function RetractButton({ document, onChange }: { document: DocumentReference; onChange(): void }) {
  if (document.status === 'entered-in-error' || !mayHave('DocumentReference', 'u')) return null;
  return (
    <ActionButton
      label="Retract"
      question={`Retract the document from ${labelOf(document)}? Nobody will be able to read it, and this cannot be undone.`}
      onPress={() => retract(document).then(onChange)}
    />
  );
}

interface TimelineProps {
  record: PatientDocuments;
  onChange(): void;
}

/** A page that frames the console could trick its user into a click, so a launched console only reads. */
const mayChange = !launchedBy;

function Item({ document, record, onChange }: TimelineProps & { document: DocumentReference }) {
  const [panel, setPanel] = useState<string>();
  const reference = `DocumentReference/${document.id}`;
  const toggle = (name: string) => (
    <button type="button" aria-expanded={panel === name} onClick={() => setPanel(panel === name ? undefined : name)}>
      {name}
    </button>
  );
  const related = (test: (other: DocumentReference) => boolean): string =>
    listed(record.documents.filter(test), labelOf, '; ');
  const isCurrent = document.status === 'current';
  const state = document.id === record.latest?.id ? 'Latest summary' : isCurrent && 'Current';
  return (
    <li class={isCurrent ? 'card' : 'card past'}>
      <div class="row">
        <h2>{labelOf(document)}</h2>
        <Badges badges={[...badge('plain', state), ...metadataBadges(document)]} />
      </div>
      <p>{titleOf(document)}</p>
      <Facts
        facts={factsOf({
          Author: authorsOf(document),
          'Published by': publisherOf(document),
          Replaces: related((other) => replaces(document, other)),
          'Replaced by': related((other) => replaces(other, document)),
        })}
      />
      <div class="row actions">
        {hasPage(document) && (
          <a class="button primary" href={`#read/${document.id}`}>
            Read
          </a>
        )}
        {isRetrievable(document) && <ActionButton label="Download" onPress={() => download(document)} />}
        {mayHave('AuditEvent', 's') && toggle('Who has read it')}
        {isCurrent && isReadable(document) && mayChange && mayShare() && toggle('Share')}
        {mayChange && <RetractButton document={document} onChange={onChange} />}
      </div>
      {panel === 'Who has read it' && <Readers criteria={{ entity: reference }} documents={record.documents} />}
      {panel === 'Share' && <SharePanel documents={[document]} />}
    </li>
  );
}

function ChooseTwo({ documents }: { documents: DocumentReference[] }) {
  async function compare({ one, other }: Record<string, string>): Promise<void> {
    if (one === other) throw new Error('Choose two different summaries.');
    location.hash = `compare/${one}/${other}`;
  }
  const choice = (label: string, name: string, chosen: number) => (
    <label>
      {label}
      <select name={name}>
        {documents.map((document, place) => (
          <option key={document.id} value={document.id} selected={place === chosen}>
            {labelOf(document)}
          </option>
        ))}
      </select>
    </label>
  );
  return (
    <section class="card no-print">
      <h2>What changed between two summaries</h2>
      <Form action="Compare" onSubmit={compare}>
        {choice('One summary', 'one', 1)}
        {choice('The other', 'other', 0)}
      </Form>
    </section>
  );
}

export function Timeline({ record, onChange }: TimelineProps) {
  const documents = inClinicalOrder(record);
  const readable = documents.filter(isReadable);
  return (
    <>
      <ol class="timeline">
        {documents.map((document) => (
          <Item key={document.id} document={document} record={record} onChange={onChange} />
        ))}
      </ol>
      {readable.length > 1 && <ChooseTwo documents={readable} />}
    </>
  );
}
