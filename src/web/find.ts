import type { Bundle, DocumentReference } from 'fhir/r4';
import { IHI_SYSTEM } from '../fhir/systems.ts';
import { callJson, search } from './api.ts';
import { documentCard } from './document-card.ts';
import { type Child, form, h, output, show } from './dom.ts';
import { summaryView } from './summary.ts';

async function documentsOf(ihi: string): Promise<Child> {
  const digits = ihi.replace(/\s/g, '');
  if (!/^\d{16}$/.test(digits)) throw new Error('An IHI has 16 digits.');
  const documents = await search<DocumentReference>('DocumentReference', {
    'patient.identifier': `${IHI_SYSTEM}|${digits}`,
  });
  return documents.length > 0
    ? documents.map((document) => documentCard(document, documents))
    : h('p', '', 'No documents were found.');
}

export function findPage(): Child {
  const result = output();
  const ihi = h('input', { required: true, inputMode: 'numeric', autocomplete: 'off' });
  return [
    h('h1', '', "Find a patient's documents"),
    form('Find', { IHI: ihi }, () => show(result, () => documentsOf(ihi.value))),
    result,
  ];
}

export async function readPage(id: string): Promise<Child> {
  return summaryView(await callJson<Bundle>(`Bundle/${encodeURIComponent(id)}`));
}
