import { call, callJson } from './api.ts';
import { button, type Child, form, h, output, show, table } from './dom.ts';
import { dateText } from './words.ts';

interface Link {
  id: string;
  created: string;
  expires: string;
  status: string;
}

const DAY = 86_400;

export function sharePanel(document: string): Child {
  const [made, listed] = [output(), output()];
  const days = h('input', { type: 'number', min: '1', max: '90', value: '7', required: true });
  const passcode = h('input', { minLength: 4, autocomplete: 'off' });

  async function links(): Promise<Child> {
    const page = await callJson<{ links: Link[] }>(`share-links?document=${document}`);
    const revoke = (id: string): unknown => show(listed, () => call(`share-links/${id}`, 'DELETE').then(links));
    const rows = page.links.map(({ id, created, expires, status }) => [
      dateText(created),
      dateText(expires),
      status,
      status === 'active' && button('Revoke', () => revoke(id)),
    ]);
    return rows.length > 0 && table(['Made', 'Expires', 'Status', 'Action'], rows);
  }

  async function make(): Promise<Child> {
    const request = { document, expiresIn: Number(days.value) * DAY, passcode: passcode.value || undefined };
    const { viewer, qrCode } = await callJson<{ viewer: string; qrCode: string }>('share-links', 'POST', request);
    show(listed, links);
    return [
      h('label', '', 'The link, which is shown only once', h('input', { readOnly: true, value: viewer })),
      h('img', { src: `data:image/svg+xml,${encodeURIComponent(qrCode)}`, alt: 'QR code of the link', width: 280 }),
    ];
  }

  show(listed, links);
  return [
    form('Make link', { 'Days until it expires': days, 'Passcode (optional)': passcode }, () => show(made, make)),
    made,
    listed,
  ];
}
