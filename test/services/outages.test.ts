import { randomBytes } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { verify } from '../../src/maintenance/verify.ts';
import { startGateway } from '../support/gateway.ts';
import { spawnGateway, tokenFor } from '../support/gateway-process.ts';
import { plainClient } from '../support/plain-client.ts';
import { startRelay } from '../support/relay.ts';
import { freshStores } from '../support/stores.ts';
import { newIhi, noteSubmission, submissionOf, summarySubmission } from '../support/synthetic.ts';

const statusAndRetry = (response) => [response.status, response.headers.get('Retry-After')];

describe.each(['node', 'workerd'])('a gateway on %s, with PostgreSQL and S3 behind a failing network', (host) => {
  const relays = {};
  let stores;
  let gateway;
  let client;

  beforeAll(async () => {
    stores = await freshStores();
    relays.PostgreSQL = await startRelay(stores.settings.DATABASE_URL);
    relays.S3 = await startRelay(stores.settings.S3_ENDPOINT);
    const relayed = { DATABASE_URL: relays.PostgreSQL.url, S3_ENDPOINT: relays.S3.url, STORE_TIMEOUT_MS: '2000' };
    gateway = await startGateway({ ...stores.settings, ...relayed }, host);
    client = plainClient(gateway.baseUrl, await gateway.token({ scope: 'system/*.cruds' }));
  });
  afterAll(async () => {
    await gateway.stop();
    for (const relay of Object.values(relays)) relay.stop();
    await stores.remove();
  });

  it.each([
    ['PostgreSQL', 'is down', 'down', 0],
    ['PostgreSQL', 'resets the connection', 'reset', 0],
    ['PostgreSQL', 'does not answer', 'silent', 0],
    ['PostgreSQL', 'is cut off in the middle of the commit', /AuditEvent/, 0],
    ['PostgreSQL', 'commits, but its answer is lost', /COMMIT/, 1],
    ['S3', 'is down', 'down', 0],
    ['S3', 'resets the connection', 'reset', 0],
    ['S3', 'does not answer', 'silent', 0],
  ])('answers 503 when %s %s, and a retry leaves one copy', async (service, _, fault, committed) => {
    const summary = summarySubmission(newIhi());
    relays[service].fault = fault;
    const response = await client.publish(summary);
    relays[service].fault = undefined;
    expect(statusAndRetry(response)).toEqual([503, '5']);
    expect(await client.documentsOf(summary.ihi)).toHaveLength(committed);

    await client.published(summary);
    const documents = await client.documentsOf(summary.ihi);
    expect(await Promise.all(documents.map(client.bytesOf))).toEqual([summary.bytes]);
  });

  it('keeps one copy when S3 stores a document but its answer is lost', async () => {
    const note = noteSubmission(newIhi());
    relays.S3.fault = /^PUT /;
    // The SDK retries a reset connection on Node, but does not recognise workerd's error for one.
    expect((await client.publish(note)).status).toBe(host === 'node' ? 201 : 503);
    expect(relays.S3.fault).toBeUndefined();
    await client.published(note);
    expect(await Promise.all((await client.documentsOf(note.ihi)).map(client.bytesOf))).toEqual([note.bytes]);
  });

  it.each(['PostgreSQL', 'S3'])('is alive but not ready while %s is down', async (service) => {
    const status = async (path) => (await fetch(gateway.origin + path)).status;
    relays[service].fault = 'down';
    await vi.waitFor(async () => expect(await status('/ready')).toBe(503), { timeout: 20_000, interval: 500 });
    expect(await status('/health')).toBe(200);
    relays[service].fault = undefined;
    await vi.waitFor(async () => expect(await status('/ready')).toBe(200), { timeout: 20_000, interval: 500 });
  });
});

// The kernel refuses writes past a file size limit much as it does on a full disk, and setting one needs no privilege.
describe('embedded stores with no room left', () => {
  const launcher = ['bash', '-c', 'ulimit -f 1000 && exec "$@"', '-'];

  it.for([
    ['the folder', (ihi) => submissionOf(ihi, randomBytes(2_000_000), 'application/pdf')],
    ['SQLite', noteSubmission],
  ])('answer 503 when %s is full, and carry on once there is room', async ([, submission], { onTestFinished }) => {
    const stores = await freshStores(false);
    onTestFinished(stores.remove);
    const token = await tokenFor();
    const ihi = newIhi();

    const cramped = await spawnGateway(stores.settings, { launcher });
    onTestFinished(() => cramped.stop());
    const sent = [];
    let response;
    do {
      sent.push(submission(ihi));
      response = await plainClient(cramped.baseUrl, token).publish(sent.at(-1));
    } while (response.ok && sent.length < 500);
    expect(statusAndRetry(response)).toEqual([503, '5']);
    expect(await verify(stores)).toEqual({ checked: sent.length - 1, damage: [], unlabelled: [] });
    expect(await cramped.stop()).toBe(0);

    const roomy = await spawnGateway(stores.settings);
    onTestFinished(() => roomy.stop());
    await plainClient(roomy.baseUrl, token).published(sent.at(-1));
    expect(await verify(stores)).toEqual({ checked: sent.length, damage: [], unlabelled: [] });
  });
});
