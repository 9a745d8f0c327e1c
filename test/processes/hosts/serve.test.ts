import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { json, text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { runCommand, tokenFor, trust } from '../../support/gateway-process.ts';
import { listenOnLoopback } from '../../support/loopback.ts';
import { plainClient } from '../../support/plain-client.ts';
import { DATA_DIR, output, serve, useServing } from '../../support/serving.ts';
import { ihiNumber, summarySubmission } from '../../support/synthetic.ts';

useServing();

const logged = () => output.map((line) => JSON.parse(line));

describe('serve refuses to start, and says why', () => {
  it.each([
    [{ AUTH_ISSUER: '' }, /AUTH_ISSUER must be set.*serve --dev/s],
    [{ PORT: 'eighty' }, /PORT: must be a whole number/],
    [{ DATABASE_URL: 'mysql://localhost/mhd' }, /DATABASE_URL: must be a PostgreSQL URL/],
    [{ S3_ENDPOINT: 'http://127.0.0.1:9000' }, /S3_BUCKET must be set/],
    [{ S3_BUCKET: 'mhd', AWS_ACCESS_KEY_ID: 'id' }, /AWS_SECRET_ACCESS_KEY must be set together/],
    [{ DATA_DIR: 'package.json/data' }, /DATA_DIR cannot be used/],
    [{ TLS_CERT_FILE: 'package.json' }, /TLS_KEY_FILE must be set too/],
    [{ TLS_CERT_FILE: 'package.json', TLS_KEY_FILE: 'package.json' }, /must be a matching pair in PEM/],
  ])('with %o', async (settings, reason) => {
    const { code, stderr } = await runCommand(['serve'], { ...trust, DATA_DIR, PORT: '0', ...settings });
    expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringMatching(reason) });
    expect(stderr).not.toContain('    at ');
  });

  it('on a port that is in use', async () => {
    const other = await listenOnLoopback();
    onTestFinished(other.stop);
    const { port } = new URL(other.origin);
    expect(await runCommand(['serve'], { ...trust, DATA_DIR, PORT: port })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(`Port ${port} on 127.0.0.1 is in use`),
    });
  });

  it('with --dev on an address that others can reach', async () => {
    expect(await runCommand(['serve', '--dev'], { DATA_DIR, HOST: '0.0.0.0' })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('HOST must be a loopback address'),
    });
  });
});

describe('serve --dev', () => {
  it('refuses a request addressed to any other name', async () => {
    const { baseUrl } = await serve({}, ['serve', '--dev']);
    const [response] = await once(
      request(`${baseUrl}/metadata`, { headers: { Host: 'example.org' } }).end(),
      'response',
    );
    expect(response.statusCode).toBe(403);
    expect((await json(response)).issue[0].details.text).toContain('only to localhost');
  });
});

describe('serve', () => {
  it('finishes a request in hand on SIGTERM, and takes no more', async () => {
    const gateway = await serve();
    const token = await tokenFor();
    const summary = summarySubmission(ihiNumber(1));
    const headers = {
      Authorization: `Bearer ${token}`,
      'Content-Type': 'application/fhir+json',
      Expect: '100-continue',
    };
    const upload = request(`${gateway.baseUrl}/DocumentReference`, { method: 'POST', headers });
    await once(upload, 'continue');

    const exited = gateway.stop();
    await vi.waitFor(() => expect(output.at(-1)).toContain('Finishing'), { timeout: 20_000 });
    await expect(fetch(`${gateway.baseUrl}/metadata`)).rejects.toThrow('fetch failed');
    const [response] = await once(upload.end(JSON.stringify(summary.resource)), 'response');
    expect([response.statusCode, response.headers.connection]).toEqual([201, 'close']);
    const document = await json(response);
    expect(await exited).toBe(0);
    expect(await plainClient((await serve()).baseUrl, token).bytesOf(document)).toEqual(summary.bytes);
  });

  it('does not wait for a connection that has never been used', async () => {
    const gateway = await serve({ SHUTDOWN_TIMEOUT_MS: '600000' });
    const socket = connect(Number(new URL(gateway.baseUrl).port), '127.0.0.1');
    await once(socket, 'connect');
    // Connections are accepted in order, so once this is answered the gateway has the unused one.
    await (await fetch(new URL('/health', gateway.baseUrl))).text();
    expect(await Promise.all([text(socket), gateway.stop()])).toEqual(['', 0]);
  });

  it('cuts off a stalled request once SHUTDOWN_TIMEOUT_MS has passed', async () => {
    const gateway = await serve({ SHUTDOWN_TIMEOUT_MS: '100' });
    const headers = { Authorization: `Bearer ${await tokenFor()}`, Expect: '100-continue' };
    const upload = request(`${gateway.baseUrl}/DocumentReference`, { method: 'POST', headers });
    await once(upload, 'continue');
    const [[error], code] = await Promise.all([once(upload, 'error'), gateway.stop()]);
    expect([error.code, code]).toEqual(['ECONNRESET', 0]);
  });

  it('logs JSON lines with a request id and nothing about the patient, and counts them for Prometheus', async () => {
    const gateway = await serve({ METRICS_PORT: '0' });
    const ihi = ihiNumber(1);
    await plainClient(gateway.baseUrl, await tokenFor()).documentsOf(ihi);
    const entry = { method: 'GET', route: '/fhir/DocumentReference', status: 200, requestId: expect.any(String) };
    await vi.waitFor(() => expect(logged().at(-1)).toMatchObject(entry), { timeout: 20_000 });
    expect(output.join()).not.toContain(ihi);

    const metrics = await (await fetch(`http://127.0.0.1:${logged()[0].metricsPort}/metrics`)).text();
    expect(metrics).toContain('duration_seconds_count{method="GET",route="/fhir/DocumentReference",status="200"} 1\n');
    expect(metrics).toMatch(/^process_resident_memory_bytes \d+$/m);
  });

  it.each([
    ['http://mhd.example.org/fhir', 1],
    ['https://mhd.example.org/fhir', 0],
    ['http://localhost:8080/fhir', 0],
  ])('with BASE_URL %s, gives %i warnings', async (BASE_URL, count) => {
    await (await serve({ BASE_URL })).stop();
    expect(logged().filter(({ message }) => message.includes('is not https'))).toHaveLength(count);
  });

  it.each([
    ['', '127.0.0.1'],
    ['X-Forwarded-For', '203.0.113.9'],
  ])('with CLIENT_ADDRESS_HEADER "%s", audits the address %s', async (CLIENT_ADDRESS_HEADER, address) => {
    const client = plainClient((await serve({ CLIENT_ADDRESS_HEADER })).baseUrl, await tokenFor());
    const body = JSON.stringify(summarySubmission(ihiNumber(1)).resource);
    await client.post('DocumentReference', body, { 'X-Forwarded-For': '198.51.100.1, 203.0.113.9' });
    const [event] = await client.search('AuditEvent?subtype=ITI-105');
    expect(event.agent.map(({ network }) => network?.address)).toContain(address);
  });

  it.each([
    ['GET /fhir/Patient?name=two words HTTP/1.1', 400, 'percent-encoded'],
    [`GET /fhir/Patient?name=${'a'.repeat(70_000)} HTTP/1.1`, 431, 'longer than'],
  ])('answers unreadable HTTP with an OperationOutcome (%#)', async (line, status, reason) => {
    const socket = connect(Number(new URL((await serve()).baseUrl).port), '127.0.0.1');
    socket.write(`${line}\r\nHost: localhost\r\n\r\n`);
    const [head, body] = (await text(socket)).split('\r\n\r\n');
    expect(head).toContain(`HTTP/1.1 ${status}`);
    expect(JSON.parse(body).issue[0].details.text).toContain(reason);
  });
});
