import type { DocumentReference } from 'fhir/r4';
import { useState } from 'preact/hooks';
import type { LinkSummary } from '../../features/share-links/schemas.ts';
import type { LinkStatus } from '../../features/share-links/status.ts';
import { joined } from '../../reading/words.ts';
import { call, read, send } from '../api/requests.ts';
import { isReadable, labelOf } from '../clinician/metadata.ts';
import { Loaded, useLoad } from '../ui/async.tsx';
import { ActionButton, Form } from '../ui/form.tsx';
import { localTimeText } from '../ui/local-time.ts';
import { Table } from '../ui/table.tsx';

const DAY_SECONDS = 86_400;
const COMBINED = 'combined';

const STATUSES: Record<LinkStatus, string> = {
  active: 'Can be opened',
  revoked: 'Revoked',
  expired: 'Expired',
  withdrawn: 'Ended, because the summary was replaced or retracted, or records were unmerged',
  locked: 'Locked, after too many attempts',
  suspended: 'Suspended, because there is no summary that its maker may read',
};

async function linksFrom(path: string): Promise<LinkSummary[]> {
  const { links, next } = await read<{ links: LinkSummary[]; next?: string }>(path);
  return next ? [...links, ...(await linksFrom(next))] : links;
}

interface SharePanelProps {
  documents: DocumentReference[];
  /** The id of the patient whose documents these are. With it, the first choice is their combined summary. */
  patient?: string;
}

/** Makes, lists and revokes the user's own links to these documents. */
export function SharePanel({ documents, patient }: SharePanelProps) {
  const byReference = new Map(documents.map((document) => [`DocumentReference/${document.id}`, document]));
  const shareable = [...byReference].filter(([, document]) => document.status === 'current' && isReadable(document));
  const path =
    !patient && documents.length === 1 ? `share-links?document=${[...byReference.keys()][0]}` : 'share-links';
  const links = useLoad(() => linksFrom(path), [path]);
  const [made, setMade] = useState<{ id: string; viewer: string; qrCode: string }>();

  async function make({ document = shareable[0]?.[0], days, passcode }: Record<string, string>): Promise<void> {
    const expiresIn = Number(days) * DAY_SECONDS;
    const target = document === COMBINED ? { patient: `Patient/${patient}` } : { document };
    setMade(await send('POST', 'share-links', { ...target, expiresIn, passcode: passcode || undefined }));
    links.reload();
  }

  async function revoke(id: string): Promise<void> {
    await call(`share-links/${id}`, 'DELETE');
    if (made?.id === id) setMade(undefined);
    links.reload();
  }

  function rowOf({ id, document, combined, created, expires, status, hasPasscode }: LinkSummary) {
    const target = byReference.get(document);
    return [
      combined ? 'Combined summary' : target ? labelOf(target) : 'Another document',
      localTimeText(created),
      localTimeText(expires),
      joined([STATUSES[status], status === 'active' && hasPasscode && 'with its passcode'], ' '),
      status === 'active' && <ActionButton label="Revoke" onPress={() => revoke(id)} />,
    ];
  }

  return (
    <>
      {shareable.length > 0 && (
        <Form action="Make link" onSubmit={make}>
          {(patient || documents.length > 1) && (
            <label>
              Summary to share
              <select name="document">
                {patient && <option value={COMBINED}>Combined summary, from all my clinics</option>}
                {shareable.map(([reference, document]) => (
                  <option key={reference} value={reference}>
                    {labelOf(document)}
                  </option>
                ))}
              </select>
            </label>
          )}
          <label>
            Days until it expires
            <input name="days" type="number" min={1} max={90} defaultValue="7" required />
          </label>
          <label>
            Passcode (optional)
            <input name="passcode" minLength={4} autocomplete="off" />
          </label>
        </Form>
      )}
      {made && (
        <div class="notice">
          <label>
            The link, which is shown only once
            <input readOnly value={made.viewer} onFocus={({ currentTarget }) => currentTarget.select()} />
          </label>
          <img src={`data:image/svg+xml,${encodeURIComponent(made.qrCode)}`} alt="QR code of the link" width={280} />
        </div>
      )}
      <Loaded result={links}>
        {(found) => <Table headings={['Summary', 'Made', 'Expires', 'Status', 'Action']} rows={found.map(rowOf)} />}
      </Loaded>
    </>
  );
}
