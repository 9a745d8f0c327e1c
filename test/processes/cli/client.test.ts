import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parseJson } from '../../../src/fhir/json.ts';
import { serialise } from '../../../src/fhir/parse.ts';
import { startGateway } from '../../support/gateway.ts';
import { runCommand } from '../../support/gateway-process.ts';
import { folderWith, IHI, invalidLine } from '../../unit/cli/support.ts';
import { encodings, sample } from '../../unit/fhir/support.ts';

const PDF = Buffer.from('%PDF-1.7\n\u0000\u00ff', 'latin1');
const CDA = `<ClinicalDocument xmlns="urn:hl7-org:v3"><id root="2.999.1" extension="letter-1"/>
  <code code="57133-1" codeSystem="2.16.840.1.113883.6.1"/><title>Referral</title><effectiveTime value="202603121040+1100"/>
  <recordTarget><patientRole><id root="2.999.2" extension="cda-patient"/></patientRole></recordTarget></ClinicalDocument>`;

let gateway;
beforeAll(async () => {
  gateway = await startGateway();
});
afterAll(() => gateway.stop());

/** Runs commands against the gateway, in a folder with these files. */
async function clientWith(files, scope = 'user/*.cruds') {
  const folder = folderWith(files);
  const env = { MHD_URL: gateway.baseUrl, MHD_TOKEN: await gateway.token({ scope }) };
  const run = (...args) => runCommand(args, env, folder);
  return { run, read: (name) => readFileSync(join(folder, name)) };
}

/** The sample as a different document. */
const edition = (text = sample) => text.replace(/(?<="value": "urn:uuid:)[^"]+/, crypto.randomUUID());
const referenceIn = ({ stdout }) => /DocumentReference\/\S+/.exec(stdout)[0];

test('a summary is published once, found, and retrieved byte for byte', async () => {
  const { run } = await clientWith({ 'a.json': sample });
  const published = await run('publish', 'a.json');
  const reference = referenceIn(published);
  expect(published).toEqual({ code: 0, stdout: `a.json: published as ${reference}\n`, stderr: '' });
  expect((await run('publish', 'a.json')).stdout).toBe(`a.json: already there as ${reference}\n`);
  expect((await run('find', '--ihi', '8003 6081 2947 3500')).stdout).toMatch(
    new RegExp(`^${reference}  2026-03-1\\d  current  application/fhir\\+json  Patient summary \\(synthetic\\)\n$`),
  );
  const { content } = JSON.parse((await run('find', '--ihi', IHI, '--json')).stdout);
  for (const args of [[reference], [reference.split('/')[1]], [content[0].attachment.url], ['--ihi', IHI]]) {
    expect((await run('get', ...args)).stdout).toBe(sample);
  }
});

test('a token that may only create can run publish again', async () => {
  const { run } = await clientWith({ 'a.json': edition() }, 'system/DocumentReference.c');
  const reference = referenceIn(await run('publish', 'a.json'));
  const count = await gateway.countObjects();
  expect((await run('publish', 'a.json')).stdout).toBe(`a.json: already there as ${reference}\n`);
  expect(await gateway.countObjects()).toBe(count);
});

test('a folder goes on past a refused file, whose fault is placed in it', async () => {
  const xml = encodings['UTF-16LE with a BOM'](serialise(parseJson(edition()), 'xml'));
  const noBirthDate = edition().replace(/ *"birthDate".*\n/, '');
  const notR4 = edition().replace('"female"', '"F"');
  const { run, read } = await clientWith({ 'a.json': noBirthDate, 'b.json': notR4, 'c/d.xml': xml, 'e.pdf': PDF });
  const result = await run('publish', '.');
  expect(result.code).toBe(1);
  expect(result.stderr).toMatch(/^a.json:\d+:\d+: error: .*birthDate/m);
  expect(result.stderr).toContain(`b.json:${invalidLine}:9: error:`);
  expect(result.stderr).toContain('e.pdf: failed. It does not identify its patient');
  expect(result.stdout).toContain('4 files: 1 published, 3 failed');
  await run('get', referenceIn(result), '-o', 'copy');
  expect(read('copy')).toEqual(xml);
});

test('other files are filed under the patient given, and a search follows its pages', async () => {
  const patient = ['--identifier', 'https://example.org/mrn|a,b$1'];
  const { run, read } = await clientWith({ 'a.pdf': PDF, 'b.txt': 'b', 'c.rtf': '{\\rtf1}' });
  const published = await run('publish', '.', ...patient, '--type', '57133-1');
  expect(published.stdout).toContain('3 files: 3 published');
  expect((await run('publish', '.', ...patient)).stdout).toContain('3 files: 3 already there');
  const found = await run('find', ...patient, '--type', '57133-1', '--where', '_count=1');
  expect(found.stderr).toBe('3 documents found.\n');
  expect(found.stdout).toContain('application/pdf  a.pdf');
  await run('get', referenceIn(published), '--output', 'copy');
  expect(read('copy')).toEqual(PDF);
});

test('a CDA header gives the metadata', async () => {
  const { run } = await clientWith({ 'a.xml': CDA });
  expect(await run('publish', 'a.xml')).toMatchObject({ code: 0, stderr: expect.stringContaining('has no IHI') });
  expect((await run('find', '--identifier', 'urn:oid:2.999.2|cda-patient')).stdout).toContain('text/xml  Referral');
});

test('--replaces supersedes the earlier document', async () => {
  const { run } = await clientWith({ 'a.json': edition(), 'b.json': edition() });
  const earlier = referenceIn(await run('publish', 'a.json'));
  expect((await run('publish', 'b.json', '--replaces', earlier)).stdout).toContain('published');
  expect((await run('publish', 'b.json', '--replaces', earlier)).stdout).toContain('already there');
  expect(referenceIn(await run('find', '--ihi', IHI, '--status', 'superseded'))).toBe(earlier);
  expect(await run('get', earlier)).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('410') });
});

test('--register-patient sends a patient whom the server does not know', async () => {
  const { run } = await clientWith({ 'a.json': edition().replaceAll(IHI, '8003608129473518') });
  expect(await run('publish', 'a.json', '--register-patient')).toMatchObject({ code: 0, stderr: '' });
  expect((await run('find', '--ihi', '8003608129473518')).stderr).toBe('1 document found.\n');
});

test('a changed file with the same identifier, or the wrong patient, is a failure', async () => {
  const first = edition();
  const { run } = await clientWith({ 'a.json': first, 'b.json': first.replace('71.4 kg', '74.1 kg') });
  expect(await run('publish', '.')).toMatchObject({ code: 1, stderr: expect.stringContaining('and other content') });
  expect((await run('publish', 'a.json', '--ihi', '8003608129473518')).stderr).toContain(`about the patient ${IHI}`);
});

test('a refused token stops the run at the first file', async () => {
  const { run } = await clientWith({ 'a.json': sample, 'b.json': sample });
  const { code, stdout, stderr } = await run('publish', '.', '--token', 'expired');
  expect(code).toBe(1);
  expect(stderr).toContain('answered 401');
  expect(stdout).toContain('1 failed, 1 not tried');
});

test.each([
  [['find', '--url', ''], 'with --url or MHD_URL'],
  [['find', '--ihi', '123'], 'An IHI has 16 digits'],
  [['find', '--ihi', IHI, '--patient', '1'], 'only one of'],
  [['find', '--identifier', 'abc'], 'needs a system and a value'],
  [['find', '--token', 'a\nb'], 'The token holds spaces, line breaks'],
  [['get'], 'either one document or a patient'],
  [['publish', '.', '--replaces', '1'], '--replaces takes one file'],
])('%j is an unusable call', async (args, reason) => {
  const { run } = await clientWith({ 'a.txt': 'a', 'b.txt': 'b' });
  expect(await run(...args)).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(reason) });
});
