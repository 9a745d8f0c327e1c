import type { AuditEvent, DocumentReference } from 'fhir/r4';
import { call, search } from './api.ts';
import { button, type Child, h, output, show, table } from './dom.ts';
import { sharePanel } from './share.ts';
import { conceptText, dateText, joined } from './words.ts';

const STATES = {
  current: ['good', 'Current'],
  superseded: ['warning', 'Superseded'],
  'entered-in-error': ['error', 'Retracted'],
} as const;

function titleOf({ content, type, date, meta }: DocumentReference): string {
  return `${content[0]?.attachment.title ?? conceptText(type) ?? 'Document'}, ${dateText(date ?? meta?.lastUpdated)}`;
}

function replaces({ relatesTo = [] }: DocumentReference, { id }: DocumentReference): boolean {
  return relatesTo.some(({ code, target }) => code === 'replaces' && target.reference === `DocumentReference/${id}`);
}

async function download({ id, content }: DocumentReference): Promise<undefined> {
  const { url = '', contentType = '' } = content[0]?.attachment ?? {};
  const bytes = await (await call(url)).arrayBuffer();
  // Never under its own media type: a blob has this page's origin, and HTML in it could run.
  const href = URL.createObjectURL(new Blob([bytes], { type: 'application/octet-stream' }));
  h('a', {
    href,
    download: `${id}.${/json|xml|pdf/.exec(contentType)?.[0] ?? (contentType.startsWith('text/plain') ? 'txt' : 'bin')}`,
  }).click();
  URL.revokeObjectURL(href);
}

async function readers(entity: string): Promise<Child> {
  const events = await search<AuditEvent>('AuditEvent', { entity, outcome: '0' });
  const rows = events
    .filter(({ subtype }) => subtype?.some(({ code }) => code === 'ITI-68' || code === 'disclosure'))
    .map(({ recorded, agent, purposeOfEvent }) => {
      const names = agent
        .filter(({ requestor, who }) => requestor || who?.identifier)
        .map(({ name, who }) => name ?? who?.display ?? who?.identifier?.value);
      return [dateText(recorded), joined([...new Set(names), purposeOfEvent && 'emergency access'])];
    });
  return rows.length > 0 ? table(['When', 'Who'], rows) : h('p', '', 'Nobody has read it.');
}

/** One of a patient's documents, among `all` of them. */
export function documentCard(document: DocumentReference, all: DocumentReference[]): Child {
  const panel = output();
  const reference = `DocumentReference/${document.id}`;
  const [tone, state] = STATES[document.status];
  const isCurrent = document.status === 'current';
  const isFhir = document.content[0]?.attachment.url?.endsWith(`/Bundle/${document.id}`);
  return h(
    'section',
    'card',
    h('h2', '', titleOf(document)),
    h('p', tone, state),
    all.filter((other) => replaces(document, other)).map((other) => h('p', 'soft', `Replaces ${titleOf(other)}`)),
    all.filter((other) => replaces(other, document)).map((other) => h('p', 'soft', `Replaced by ${titleOf(other)}`)),
    h(
      'div',
      'row',
      isCurrent && isFhir && h('a', { href: `#read/${document.id}` }, 'Read'),
      isCurrent && button('Download', () => show(panel, () => download(document))),
      button('Who has read it', () => show(panel, () => readers(reference))),
      isCurrent && isFhir && button('Share', () => show(panel, async () => sharePanel(reference))),
    ),
    panel,
  );
}
