import { randomBytes } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { createGateway } from '../../../../src/api/gateway.ts';
import { migrate } from '../../../../src/maintenance/upgrade/migrate.ts';
import { parseSettings } from '../../../../src/settings/settings.ts';
import { tokenFor, trust } from '../../../support/gateway-process.ts';
import { contentPath, plainClient } from '../../../support/plain-client.ts';
import { freshStores } from '../../../support/stores.ts';
import { byIhi, newIhi, submissionOf, summarySubmission } from '../../../support/synthetic.ts';

const BASE_URL = 'http://localhost/fhir';
const MAX_BODY_BYTES = 1024 * 1024;
const SCAN = randomBytes(700_000);
let stores;
let scanPath;

/** A gateway whose blob store has only the methods that the release asked for, and whatever `overrides` gives. */
function start(overrides = {}, settings = {}) {
  const { put, get, list } = stores.documents;
  const documents = { put, get: vi.fn(get), delete: stores.documents.delete, list, ...overrides };
  const logs = [];
  const app = createGateway({
    database: stores.database,
    documents,
    settings: parseSettings({ ...trust, BASE_URL, MAX_BODY_BYTES, ...settings }),
    log: (entry) => logs.push(entry),
  });
  async function client(client_id = 'a', method) {
    const token = await tokenFor({ scope: 'system/*.cruds', client_id });
    return plainClient(BASE_URL, token, (url, init) => app.request(url, { method, ...init }));
  }
  return { client, documents, logs };
}

const isScan = async (response) => SCAN.equals(Buffer.from(await response.arrayBuffer()));

beforeAll(async () => {
  stores = await freshStores();
  await migrate(stores.database);
  scanPath = contentPath(await (await start().client()).published(submissionOf(newIhi(), SCAN, 'application/pdf')));
});
afterAll(() => stores.remove());

describe('from a store that cannot stream', () => {
  async function largeSummary(client) {
    const { ihi, bytes, resource } = summarySubmission(newIhi());
    const text = bytes.toString().replace('</div>', `${'synthetic '.repeat(65_000)}</div>`);
    resource.content[0].attachment.data = Buffer.from(text).toString('base64');
    await client.published({ resource });
    return byIhi(ihi);
  }

  it.each([
    ['a document', () => scanPath],
    ['a document in a Binary', () => `${scanPath}?_format=application/fhir%2Bjson`],
    ['a search for Bundles', async (client) => `Bundle?${await largeSummary(client)}`],
    ['$summary', async (client) => `Patient/$summary?${(await largeSummary(client)).replace('patient.', '')}`],
  ])("%s is not read while its client's share is taken, and other clients are served", async (_, pathFor) => {
    const { client, documents } = start();
    const [slow, other] = [await client('slow'), await client('other')];
    const path = await pathFor(slow);
    const paused = await slow.get(path);
    const waiting = slow.get(path);
    const served = await other.get(path);
    expect([paused.status, served.status, documents.get.mock.calls.length]).toEqual([200, 200, 2]);

    const { byteLength } = await served.arrayBuffer();
    await paused.body.cancel();
    expect((await (await waiting).arrayBuffer()).byteLength).toBe(byteLength);
  });

  it('gives the memory back after a download, a HEAD request and a failure', async () => {
    const { client, documents } = start();
    const reader = await client();
    expect(await isScan(await reader.get(scanPath))).toBe(true);
    expect((await (await client('a', 'HEAD')).get(scanPath)).headers.get('Content-Length')).toBe('700000');
    documents.get.mockResolvedValueOnce(undefined);
    expect(await (await reader.get(scanPath)).text()).toContain('are missing');
    expect(await isScan(await reader.get(scanPath))).toBe(true);
  });

  it.each(['DOWNLOAD_IDLE_TIMEOUT_MS', 'DOWNLOAD_TIMEOUT_MS'])('cuts off a download that outlasts %s', async (name) => {
    const { client, logs } = start({}, { [name]: 10 });
    const paused = await (await client()).get(scanPath);
    await setTimeout(30);
    await expect(paused.arrayBuffer()).rejects.toThrow('cut off');
    expect(logs.at(-1)).toMatchObject({ message: 'A download was cut off', error: 'timeout' });
  });
});

describe('from a store that can stream', () => {
  it('serves many paused downloads without holding any in memory', async () => {
    const { client, documents } = start({ stream: stores.documents.stream });
    const reader = await client();
    const paused = await Promise.all(Array.from({ length: 24 }, () => reader.get(scanPath)));
    expect(await Promise.all(paused.map(isScan))).toEqual(Array(24).fill(true));
    expect(documents.get).not.toHaveBeenCalled();
  });

  it.each([
    ['changed', [SCAN.subarray(0, 1000), Buffer.alloc(SCAN.length - 1000)]],
    ['changed and made longer', [Buffer.alloc(SCAN.length), Buffer.alloc(1), Buffer.alloc(1)]],
    ['cut short', [SCAN.subarray(0, 1000)]],
  ])('never finishes sending bytes that were %s after they were checked', async (_, altered) => {
    const stream = vi.fn().mockResolvedValueOnce([SCAN]).mockResolvedValueOnce(altered);
    const { client, logs } = start({ stream });
    const { body } = await (await client()).get(scanPath);
    let length = 0;
    const counter = new WritableStream({
      write(chunk) {
        length += chunk.length;
      },
    });
    await expect(body.pipeTo(counter)).rejects.toThrow('cut off');
    expect(length).toBeLessThan(SCAN.length);
    expect(logs.at(-1).error).toContain('are altered');
  });

  it('goes by `get` when a wrapper has overridden that and not `stream`', async () => {
    const { client } = start({ stream: async () => [Buffer.from('encrypted')] });
    expect(await isScan(await (await client()).get(scanPath))).toBe(true);
  });
});
