// The Australian Digital Health Agency's sample documents and packages.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readCda } from '../../../src/cda/read.ts';
import { createClient } from '../../../src/client/index.ts';
import { cdaHtml } from '../../../src/reading/view/cda.ts';
import { useApi } from '../../support/api.ts';
import { referencePath } from '../../support/reference-data.ts';
import { expectRefusal, textsOf } from '../../support/replies.ts';
import { byIhi, newIhi, submissionOf } from '../../support/synthetic.ts';

const api = useApi();
const fileOf = (name) => readFileSync(referencePath('cases/cda', name));

test.each([
  ['discharge-summary.zip', '8003601243017717', '18842-5'],
  ['shared-health-summary.zip', '8003603459803467', '60591-5'],
  ['shared-health-summary.xml', '8003601234567894', '60591-5'],
  ['pathology-report.xml', '8003601234567894', '100.32001'],
  ['discharge-summary-dated-by-day.xml', '8003608500011184', '18842-5'],
])('%s is refused for a stranger, described for its own patient, and shown', async (name, ihi, type) => {
  const bytes = fileOf(name);
  const sentFor = (subject) => submissionOf(subject, bytes, 'application/octet-stream');
  expectRefusal(await api.publish(sentFor(newIhi())), 422, 'XDSPatientIdDoesNotMatch');
  const reply = await api.publish(sentFor(ihi), { Prefer: 'return=OperationOutcome' });
  expect([reply.status, textsOf(reply.json)]).toEqual([201, expect.not.stringContaining('No metadata')]);
  const [{ id }] = await api.found(`DocumentReference?${byIhi(ihi)}&type=${type}`);
  expect((await api.get(`Binary/${id}`)).bytes).toEqual(bytes);

  const { body } = cdaHtml(readCda(bytes), [], 'Australia/Sydney');
  expect(String(body)).toContain('class="narrative"');
  expect(String(body)).not.toMatch(/malformed|href=/);
});

test.each(['discharge-summary.zip', 'shared-health-summary.zip'])('the client publishes %s once', async (name) => {
  const client = createClient({ baseUrl: api.baseUrl, token: api.token });
  const first = await client.publish(fileOf(name), { name });
  expect([first.isNew, await client.publish(fileOf(name))]).toMatchObject([
    true,
    { isNew: false, reference: first.reference },
  ]);
});

test('$docref finds the discharge summary that is dated by day, by its stay', async () => {
  const { id, patient } = await api.stored(
    submissionOf('8003608500011184', fileOf('discharge-summary-dated-by-day.xml'), 'text/xml'),
  );
  const found = await api.foundIds(`DocumentReference/$docref?patient=${patient}&start=2012-05-10&end=2012-05-11`);
  expect(found).toContain(id);
});
