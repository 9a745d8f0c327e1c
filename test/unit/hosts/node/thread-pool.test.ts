import { readdirSync, readFileSync } from 'node:fs';
import { getPriority } from 'node:os';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { validateContentWith } from '../../../../src/features/publish/content/check-document.ts';
import { IssueCollector } from '../../../../src/features/publish/issues.ts';
import { parseJson, writeJson } from '../../../../src/fhir/json.ts';
import { MAX_NESTING } from '../../../../src/fhir/limits.ts';
import { threadPool } from '../../../../src/hosts/node/thread-pool.ts';
import { parseSettings } from '../../../../src/settings/settings.ts';
import { createSummaryPolicy } from '../../../../src/validator/summary-policy.ts';
import { threadScript, trust } from '../../../support/gateway-process.ts';

const SUMMARY = readFileSync('samples/patient-summary.json', 'utf8');
const LARGE_SUMMARY = SUMMARY.padEnd(3_000_000);
const settings = parseSettings(trust);
const validator = createSummaryPolicy(settings);

function startPool(script, cores = 2) {
  const logs = [];
  const results = [];
  const pool = threadPool({ script, settings, log: (entry) => logs.push(entry) }, cores);
  onTestFinished(pool.stop);
  async function worker(job) {
    const result = await pool.run(job);
    results.push(result);
    return result;
  }
  return { worker, results, logs };
}

const scriptOf = (source) => new URL(`data:text/javascript,${encodeURIComponent(source)}`);

/** A thread that logs each job that it begins, and then does as the job's name says. */
const OBEDIENT = scriptOf(`
  import { parentPort, threadId } from 'node:worker_threads';
  parentPort.on('message', ({ id, job: { name, input } }) => {
    parentPort.postMessage({ entry: { began: input.name } });
    if (name === 'die') throw new RangeError('about a patient');
    if (name === 'block') Atomics.wait(input.gate, 0, 0);
    parentPort.postMessage({ id, result: { threadId } });
  });
  parentPort.postMessage({ isReady: true });`);

function newGate() {
  const gate = new Int32Array(new SharedArrayBuffer(4));
  return { gate, open: () => Atomics.store(gate, 0, 1) && Atomics.notify(gate, 0) };
}

const cheap = (client, name = 'answer') => ({ name, input: {}, client, isCostly: false });
const costly = (client, name = 'answer', input = {}) => ({ name, input, client, isCostly: true });
const ANSWERED = { threadId: expect.any(Number) };

/** The whole result of validating a document, as text, so that the way each decimal is written is compared too. */
async function validated(worker, text, attachment = '"contentType": "application/fhir+json"') {
  const resource = parseJson(`{
    "resourceType": "DocumentReference", "status": "current", "content": [{ "attachment": { ${attachment} } }],
    "extension": [{ "url": "https://clinic.example.org/dose", "valueDecimal": 2.50 }]
  }`);
  const entry = { resource, id: 'one', path: 'DocumentReference', derives: 'summary', bytes: Buffer.from(text) };
  const issues = new IssueCollector();
  const { bytes, ...rest } = await validateContentWith(worker, entry, {
    validator,
    settings,
    issues,
    isOneOfSeveral: true,
  });
  expect(bytes).toBe(entry.bytes);
  return writeJson([rest, issues.collected]);
}

describe('a validation thread', () => {
  it('gives each of many documents what the main thread gives it', async () => {
    const { worker, results, logs } = startPool(await threadScript());
    const kinds = [
      [SUMMARY],
      [SUMMARY.replace('"birthDate"', '"born"')],
      [SUMMARY.slice(0, 900)],
      [SUMMARY, '"contentType": "text/plain", "size": 1'],
      ['A synthetic note', '"contentType": "text/plain"'],
    ];
    const inputs = Array.from({ length: 30 }, (_, index) => {
      const [text, attachment] = kinds[index % kinds.length];
      return [text + ' '.repeat(index), attachment];
    });
    const there = await Promise.all(inputs.map((input) => validated(worker, ...input)));
    expect(there).toEqual(await Promise.all(inputs.map((input) => validated(undefined, ...input))));
    expect(there[0]).toContain('"valueDecimal":2.50');
    expect(there[1]).toContain('has no element \\"born\\"');
    expect(results.filter(Boolean)).toHaveLength(inputs.length);
    expect(logs).toEqual([]);
  });

  it('checks a large document, even on a machine with one core', async () => {
    const { worker, results } = startPool(await threadScript(), 1);
    expect(await validated(worker, SUMMARY)).toContain('"isValid":true');
    expect(await validated(worker, LARGE_SUMMARY)).toBe(await validated(undefined, LARGE_SUMMARY));
    expect(results).toEqual([undefined, { output: expect.anything() }]);
  });

  it('hands back what a job throws, with where it was thrown', async () => {
    const { worker } = startPool(await threadScript());
    const { failure } = await worker({
      ...cheap('a', 'checkDocument'),
      input: { value: {}, numbers: [], buffers: [] },
    });
    expect(failure).toBeInstanceOf(TypeError);
    expect(failure.stack).toContain('at validateContent');
  });

  it('takes a document at each depth up to the limit of nesting', async () => {
    const { worker } = startPool(await threadScript());
    const document = JSON.parse(SUMMARY);
    const patient = document.entry.find(({ resource }) => resource.resourceType === 'Patient').resource;
    const url = 'https://clinic.example.org/nested';
    const verdicts = new Set();
    let extension = { url, valueCoding: { code: 'a' } };
    for (let depth = 0; depth < MAX_NESTING / 2; depth++) {
      extension = { url, extension: [extension] };
      patient.name[0].extension = [extension];
      const there = await validated(worker, JSON.stringify(document));
      expect(there).toBe(await validated(undefined, JSON.stringify(document)));
      verdicts.add(there.includes('"isValid":true'));
    }
    expect([...verdicts]).toEqual([true, false]);
  });
});

describe('the pool', () => {
  it("answers small jobs, and another client's costly one, while one client's costly jobs are running", async () => {
    const { worker, logs } = startPool(OBEDIENT);
    const { gate, open } = newGate();
    const blocked = ['a1', 'a2', 'a3'].map((name) => worker(costly('a', 'block', { gate, name })));
    expect(await Promise.all([cheap('b'), cheap('a'), costly('b')].map(worker))).toEqual(Array(3).fill(ANSWERED));
    await vi.waitFor(() => expect(logs.map(({ began }) => began).filter(Boolean)).toEqual(['a1']), { timeout: 20_000 });
    open();
    expect(await Promise.all(blocked)).toEqual(Array(3).fill(ANSWERED));
  });

  it('gives a waiting client its turn before a busy client has another', async () => {
    const { worker, logs } = startPool(OBEDIENT);
    const { gate, open } = newGate();
    const blocked = worker(costly('a', 'block', { gate }));
    await Promise.all(['b1', 'b2', 'b3', 'c1'].map((name) => worker(costly(name[0], 'answer', { name }))));
    expect(logs.map(({ began }) => began).filter(Boolean)).toEqual(['b1', 'c1', 'b2', 'b3']);
    open();
    await blocked;
  });

  it('replaces a thread that dies, and leaves only a small job to the main thread', async () => {
    const { worker, logs } = startPool(OBEDIENT);
    expect(await worker(cheap('a', 'die'))).toBeUndefined();
    expect(await worker(cheap('a'))).toEqual(ANSWERED);
    await expect(worker(costly('a', 'die'))).rejects.toThrow('The thread died');
    expect(await worker(costly('a'))).toEqual(ANSWERED);

    const death = {
      level: 'error',
      message: expect.stringContaining('died'),
      error: expect.stringMatching(/^RangeError/),
    };
    expect(logs.filter(({ level }) => level)).toEqual([death, death]);
  });

  it('leaves the work to the main thread when no thread can start, and does not try for every job', async () => {
    const { worker, logs } = startPool(scriptOf('process.exit(3)'));
    for (const text of [SUMMARY, SUMMARY, LARGE_SUMMARY])
      expect(await validated(worker, text)).toContain('"isValid":true');
    const failure = { level: 'error', message: 'A validation thread could not start', error: 'exit code 3' };
    expect(logs).toEqual([failure, failure]);
  });
});

it.runIf(process.platform === 'linux')('only the thread for a costly document gives way to others', async () => {
  const lowered = () => readdirSync('/proc/self/task').filter((id) => getPriority(Number(id)) > getPriority()).length;
  const { worker } = startPool(await threadScript());
  const before = lowered();
  await validated(worker, SUMMARY);
  expect(lowered()).toBe(before);
  await validated(worker, LARGE_SUMMARY);
  expect(lowered()).toBe(before + 1);
});
