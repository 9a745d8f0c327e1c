import type { OperationOutcome } from 'fhir/r4';
import { FHIR_MEDIA_TYPE } from '../fhir/media-types.ts';
import { sniffFormat } from '../fhir/text.ts';
import { call } from './api.ts';
import { type Child, form, h, output, show } from './dom.ts';

async function publish(file: File | undefined): Promise<Child> {
  const bytes = new Uint8Array((await file?.arrayBuffer()) ?? new ArrayBuffer(0));
  const response = await call('Bundle', 'POST', bytes, {
    'Content-Type': FHIR_MEDIA_TYPE[sniffFormat(bytes) ?? 'json'],
    Accept: FHIR_MEDIA_TYPE.json,
  });
  const { issue }: OperationOutcome = await response.json();
  const id = response.headers.get('Location')?.split('/').at(-1);
  return h(
    'div',
    'card',
    h('h2', 'good', response.headers.has('Idempotent-Replayed') ? 'Already published' : 'Published'),
    issue.filter(({ severity }) => severity === 'warning').map(({ details }) => h('p', 'warning', details?.text)),
    h('a', { href: `#read/${id}` }, 'Read it'),
  );
}

export function publishPage(): Child {
  const result = output();
  const file = h('input', { type: 'file', accept: '.json,.xml', required: true });
  return [
    h('h1', '', 'Publish a summary'),
    h('p', 'soft', 'The file is stored as it is, under the patient that it names. Sending it twice is safe.'),
    form('Publish', { 'FHIR document, JSON or XML': file }, () => show(result, () => publish(file.files?.[0]))),
    result,
  ];
}
