import { createHash } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/index.ts';
import { uuidAsOid } from '../../../src/fhir/ids.ts';
import { caller } from '../../support/callers.ts';
import { ihiOf, summaryOf } from '../../support/documents.ts';
import { startGateway } from '../../support/gateway.ts';
import { newIhi } from '../../support/synthetic.ts';
import { failureOf, textOf } from '../../unit/client/support.ts';

let gateway, client;
beforeAll(async () => {
  gateway = await startGateway();
  client = await clientWith('user/*.cruds');
});
afterAll(() => gateway.stop());

const clientWith = async (scope, options) =>
  createClient({ baseUrl: gateway.baseUrl, token: await gateway.token({ scope }), ...options });
const letterFor = (ihi) => ({ name: 'letter.pdf', patient: { ihi } });

async function documentsOf(ihi, query = { status: 'current,superseded,entered-in-error' }) {
  const found = [];
  for await (const document of client.find({ patient: { ihi }, ...query })) found.push(document);
  return found;
}
const statusesOf = async (ihi) => (await documentsOf(ihi)).map(({ status }) => status).sort();

/** A `fetch` that delivers the first write, and then fails as if the connection had been cut. */
function losingFirstReply() {
  let isLost = false;
  return async (url, init) => {
    const response = await fetch(url, init);
    if (init.method === 'GET' || isLost) return response;
    isLost = true;
    await response.arrayBuffer();
    throw new TypeError('fetch failed');
  };
}

test('a summary is published, replaced, read, combined and retracted', async () => {
  const ihi = newIhi();
  const first = await client.publish(summaryOf(ihi));
  const text = JSON.stringify(summaryOf(ihi), null, 1);
  const second = await client.replace(first, text);
  expect([first.isNew, second.isNew]).toEqual([true, true]);
  expect(textOf(await client.retrieve(second))).toBe(text);
  expect(await client.latestSummary({ ihi })).toMatchObject({ bundle: JSON.parse(text), hasOpenReview: false });

  const [current] = await documentsOf(ihi, {});
  const { bundle } = await client.combinedSummary({ reference: current.subject.reference });
  expect(JSON.stringify(bundle)).toContain(second.reference);
  await client.retract(current);
  expect(await failureOf(client.retrieve(current))).toMatchObject({ status: 410 });
  expect(await failureOf(client.latestSummary({ ihi }))).toMatchObject({ status: 404 });
  expect(await documentsOf(ihi, { status: 'superseded,entered-in-error', where: { _count: '1' } })).toHaveLength(2);
});

test("a refusal carries the gateway's OperationOutcome", async () => {
  const error = await failureOf(client.publish(summaryOf(newIhi(), ({ patient }) => delete patient.birthDate)));
  expect(error).toMatchObject({ status: 422, outcome: { resourceType: 'OperationOutcome' } });
  expect(JSON.stringify(error.issues)).toContain('birthDate');
});

describe.each(['user/*.cruds', 'system/DocumentReference.cu'])('with the scope %s', (scope) => {
  const unlucky = () => clientWith(scope, { fetch: losingFirstReply() });

  test('a PDF is published, replaced and retracted once each, though each reply is lost', async () => {
    const ihi = newIhi();
    const first = await (await unlucky()).publish('%PDF first', letterFor(ihi));
    expect(await statusesOf(ihi)).toEqual(['current']);
    const second = await (await unlucky()).replace(first, '%PDF second', letterFor(ihi));
    expect(await statusesOf(ihi)).toEqual(['current', 'superseded']);
    await (await unlucky()).retract(second);
    expect(await statusesOf(ihi)).toEqual(['entered-in-error', 'superseded']);
  });

  test('a document that is already stored does not pass for a replacement', async () => {
    const [ihi, sender] = [newIhi(), await clientWith(scope)];
    const first = await sender.publish('%PDF first', letterFor(ihi));
    await sender.publish('%PDF second', letterFor(ihi));
    await expect(sender.replace(first, '%PDF second', letterFor(ihi))).rejects.toThrow(/does not replace|answered 409/);
    const identifier = { system: 'https://clinic.example.org/letters', value: ihi };
    await sender.replace(first, '%PDF second', { ...letterFor(ihi), identifier });
    expect(await statusesOf(ihi)).toEqual(['current', 'current', 'superseded']);
  });

  test("a document that is stored for one patient does not pass for another's", async () => {
    const sender = await clientWith(scope);
    const identifier = { system: 'https://clinic.example.org/letters', value: newIhi() };
    await sender.publish('%PDF', { ...letterFor(newIhi()), identifier });
    await expect(sender.publish('%PDF', { ...letterFor(newIhi()), identifier })).rejects.toThrow('answered 409');
  });
});

test.each([
  ['only document', []],
  ['second document', ['%PDF other']],
])("a patient's %s, once retracted, does not pass for stored", async (_name, others) => {
  const letter = letterFor(newIhi());
  for (const other of others) await client.publish(other, letter);
  const first = await client.publish('%PDF', letter);
  await client.retract(first);
  await expect(client.publish('%PDF', letter)).rejects.toThrow(`${first.reference}, which has been retracted`);
});

test('identifiers with one value in two systems name two documents', async () => {
  const ihi = newIhi();
  for (const system of ['https://a.example.org', 'https://b.example.org'])
    await client.publish('%PDF', { ...letterFor(ihi), identifier: { system, value: ihi } });
  expect(await statusesOf(ihi)).toEqual(['current', 'current']);
});

test("a PDF's identifier is the one that 0.2.0 derived, however its patient's IHI is spelt", async () => {
  const ihi = newIhi();
  await client.publish('%PDF', letterFor(ihi.replace(/\d{4}/g, '$& ')));
  const again = await client.publish('%PDF', {
    name: 'a.pdf',
    patient: { identifier: { use: 'usual', ...ihiOf(ihi) } },
  });
  const hex = createHash('sha256')
    .update(`${JSON.stringify({ identifier: ihiOf(ihi) })}%PDF`)
    .digest('hex');
  const value = uuidAsOid(`${hex.slice(0, 12)}8${hex.slice(12, 15)}8${hex.slice(15, 30)}`);
  expect(again.isNew).toBe(false);
  expect(await documentsOf(ihi)).toMatchObject([{ masterIdentifier: { value } }]);
});

test("the gateway's own link opens", async () => {
  const text = JSON.stringify(summaryOf(newIhi()));
  const { reference } = await client.publish(text);
  const sharer = await caller(gateway, 'user/DocumentReference.r __share');
  const { viewer } = (await sharer.post('share-links', { document: reference, passcode: '482915' })).json;
  const { files } = await client.openLink(viewer, { recipient: 'Synthetic Clinic', passcode: '482915' });
  expect(textOf(files[0].bytes)).toBe(text);
});
