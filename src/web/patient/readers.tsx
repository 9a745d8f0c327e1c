import type { AuditEvent, DocumentReference } from 'fhir/r4';
import { hasCode, joined, listed } from '../../reading/words.ts';
import { firstPage } from '../api/requests.ts';
import { clinicOf, labelOf, organizationOf } from '../clinician/metadata.ts';
import { Loaded, useLoad } from '../ui/async.tsx';
import { Badges, badge } from '../ui/badges.tsx';
import { localTimeText } from '../ui/local-time.ts';
import { Pages } from '../ui/pages.tsx';
import { Table } from '../ui/table.tsx';

function hasSubtype({ subtype }: AuditEvent, wanted: string): boolean {
  return subtype?.some(({ code }) => code === wanted) ?? false;
}

function documentsIn({ entity = [] }: AuditEvent): string[] {
  return entity.flatMap(({ what }) => /^DocumentReference\/([^/]+)/.exec(what?.reference ?? '')?.[1] ?? []);
}

/** A retrieval, the use of a share link, or a search for Bundles, which returns whole documents. */
function isReading(event: AuditEvent): boolean {
  if (!hasSubtype(event, 'search-type')) return true;
  const isForBundles = event.entity?.some(({ description }) => description?.startsWith('Bundle')) ?? false;
  return isForBundles && documentsIn(event).length > 0;
}

function Reader({ event, documents }: { event: AuditEvent; documents: DocumentReference[] }) {
  const { agent, purposeOfEvent = [] } = event;
  const isLink = hasSubtype(event, 'disclose');
  const requestor = agent.find((each) => each.requestor);
  const name = requestor?.name ?? requestor?.who?.display ?? requestor?.who?.identifier?.value;
  const others = agent.filter((each) => each !== requestor).flatMap(({ who }) => (who?.identifier ? who : []));
  const organization = others.find(({ type }) => type === 'Organization')?.identifier?.value;
  // The audit trail has only an organisation's id. A document that it published gives its name.
  const published = organization && documents.find((document) => organizationOf(document) === organization);
  const from = published ? clinicOf(published) : listed(others, ({ identifier }) => identifier?.value);
  const emergency = purposeOfEvent.find((purpose) => hasCode(purpose, ['BTG', 'ETREAT']));
  return (
    <>
      {joined([name, from && `(${from})`], ' ')}{' '}
      <Badges
        badges={[
          ...badge('caution', isLink && 'Share link: name not verified'),
          ...badge('danger', emergency && 'Emergency access'),
        ]}
      />
      {emergency?.text && <div>The reason that they gave: {emergency.text}</div>}
    </>
  );
}

interface ReadersProps {
  /** Which audit records: those of one document, or of one patient. */
  criteria: { entity: string } | { patient: string };
  /** All of the patient's documents. */
  documents: DocumentReference[];
}

export function Readers({ criteria, documents }: ReadersProps) {
  const isForAll = 'patient' in criteria;
  const result = useLoad(
    () => firstPage<AuditEvent>('AuditEvent', { ...criteria, outcome: '0', subtype: 'ITI-68,disclose,search-type' }),
    Object.values(criteria),
  );

  function rowOf(event: AuditEvent) {
    const read = documents.filter(({ id = '' }) => documentsIn(event).includes(id));
    const what = isForAll ? [listed(read, labelOf, '; ') || 'A document'] : [];
    return [localTimeText(event.recorded), <Reader key="who" event={event} documents={documents} />, ...what];
  }

  function table(events: AuditEvent[], isComplete: boolean) {
    const rows = events.filter(isReading).map(rowOf);
    if (rows.length === 0 && isComplete)
      return <p>The gateway has no record of anybody reading {isForAll ? 'them' : 'it'}.</p>;
    return <Table headings={['When', 'Who', ...(isForAll ? ['The summary from'] : [])]} rows={rows} />;
  }

  return <Loaded result={result}>{(first) => <Pages first={first}>{table}</Pages>}</Loaded>;
}
