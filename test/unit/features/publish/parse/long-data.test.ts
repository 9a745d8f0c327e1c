import { randomBytes } from 'node:crypto';
import { expect, it } from 'vitest';
import { parseTransaction } from '../../../../../src/features/publish/parse/request.ts';
import { DEFAULT_SIZE_LIMITS } from '../../../../../src/fhir/limits.ts';
import { serialise } from '../../../../../src/fhir/parse.ts';
import { newIhi, submissionOf, transactionOf } from '../../../../support/synthetic.ts';

const LONG = 450_000;
const settings = { ...DEFAULT_SIZE_LIMITS, BASE_URL: 'https://mhd.example.org/fhir' };

const REQUESTS = {
  'ITI-105': (submission) => submission.resource,
  'ITI-65': (submission) => transactionOf([submission]).resource,
  'ITI-106': ({ resource }) => ({
    resourceType: 'Parameters',
    parameter: [{ name: 'document', resource: { resourceType: 'Binary', ...resource.content[0].attachment } }],
  }),
};

async function parse(transaction, document, format, edit = (text) => text) {
  const request = REQUESTS[transaction](submissionOf(newIhi(), document, 'application/pdf'));
  const body = new TextEncoder().encode(edit(serialise(request, format)));
  const { documents } = await parseTransaction.run({ bytes: body, format, transaction }, { settings });
  const [{ bytes }] = documents;
  return { isSame: document.equals(bytes), isInPlace: bytes.buffer === body.buffer };
}

it.each(Object.keys(REQUESTS))('decodes the long data of %s in place, whatever its padding', async (transaction) => {
  for (const [extra, format] of ['json', 'xml', 'json'].entries()) {
    expect(await parse(transaction, randomBytes(LONG + extra), format)).toEqual({ isSame: true, isInPlace: true });
  }
});

const respelt = (respell) => (text) => text.replace(/[\w+/]{1000}[^"]*/, respell);
const inLines = (lineEnd) => (data) => data.replace(/.{75}/g, `$&${lineEnd}`);

it.each([
  ['json', 'escaped slashes', (data) => data.replaceAll('/', '\\/')],
  ['json', 'escaped signs', (data) => data.replaceAll('+', '\\u002B').replaceAll('=', '\\u003d')],
  ['json', 'line ends and spaces', inLines('\\r\\n \\t')],
  ['xml', 'line ends', inLines('\r\n\t')],
  ['xml', 'character references', (data) => inLines('&#xD;&#10;')(data).replaceAll('+', '&#43;')],
])('decodes long data in %s with %s in place', async (format, _, respell) => {
  const parsed = await parse('ITI-105', randomBytes(LONG + 1), format, respelt(respell));
  expect(parsed).toEqual({ isSame: true, isInPlace: true });
});

it.each([
  ['not in whole groups of four', (data) => data.slice(1)],
  ['after its = padding', (data) => `AA==${data}`],
  ['character 1 is "\\u0001"', (data) => `\\u0001AAA${data}`],
  ['character 5 is "\\""', (data) => `AAAA\\"${data}`],
  ['raw control character', (data) => `AAAA\n${data}`],
])('refuses long data with the reason: %s', async (reason, respell) => {
  await expect(parse('ITI-105', randomBytes(LONG), 'json', respelt(respell))).rejects.toThrow(reason);
});

it.each(['json', 'xml'])("decodes each of a transaction's documents in place, in %s", async (format) => {
  const sent = [30_000, 10, LONG, 20_001].map((length) => randomBytes(length));
  const { resource } = transactionOf(sent.map((bytes) => submissionOf(newIhi(), bytes, 'application/pdf')));
  const body = new TextEncoder().encode(serialise(resource, format));
  const { documents } = await parseTransaction.run({ bytes: body, format, transaction: 'ITI-65' }, { settings });
  expect(documents.map(({ bytes }, place) => sent[place].equals(bytes))).toEqual([true, true, true, true]);
  expect(documents.map(({ bytes }) => bytes.buffer === body.buffer)).toEqual([true, false, true, true]);
});

it('leaves long base64 that is not a document as it was sent', async () => {
  const description = randomBytes(15_000).toString('base64');
  const sent = randomBytes(LONG);
  const { resource } = submissionOf(newIhi(), sent, 'application/pdf', { description });
  const bytes = new TextEncoder().encode(JSON.stringify(resource));
  const { documents } = await parseTransaction.run({ bytes, format: 'json', transaction: 'ITI-105' }, { settings });
  expect([documents[0].resource.description, sent.equals(documents[0].bytes)]).toEqual([description, true]);
});
