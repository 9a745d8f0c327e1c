import { expect, onTestFinished, test } from 'vitest';
import { CONFIDENTIALITY } from '../../../src/fhir/systems.ts';
import { caller } from '../../support/callers.ts';
import { enclosing, summaryOf } from '../../support/documents.ts';
import { startGateway } from '../../support/gateway.ts';
import { succeeds } from '../../support/operator.ts';
import { expectHidden, succeeded } from '../../support/replies.ts';
import { newIhi } from '../../support/synthetic.ts';

async function newGateway() {
  const gateway = await startGateway();
  onTestFinished(gateway.stop);
  return gateway;
}

test('verify finds a document whose metadata lacks a restriction inside it, and --relabel restricts it', async () => {
  const gateway = await newGateway();
  const plain = await caller(gateway, 'system/*.cruds');
  const bundle = summaryOf(newIhi(), ({ patient }) => {
    patient.meta = { security: [{ system: CONFIDENTIALITY, code: 'V' }] };
  });
  const { reference } = await plain.stored(enclosing(bundle));
  // As format 1 would have stored it.
  const sql = `update resources set body = replace(body, 'V"}', 'N"}'), terms = replace(terms, '"V|', '"N|')`;
  await gateway.database.batch([{ sql, parameters: [] }]);

  expect(await succeeds(['verify'], gateway.storeSettings)).toContain(
    `${reference}: it is labelled V inside, but is not`,
  );
  succeeded(await plain.get(reference));
  expect(await succeeds(['verify', '--relabel'], gateway.storeSettings)).toContain('is now restricted');
  expectHidden(await plain.get(reference));
  expect(await succeeds(['verify'], gateway.storeSettings)).toBe('Checked 1 document: none damaged.\n');
});
