import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { StoreUnavailable } from '../../../src/storage/store/errors.ts';
import { startGateway } from '../../support/gateway.ts';
import { clientThrough } from '../../support/intercepted.ts';
import { contentPath, plainClient } from '../../support/plain-client.ts';
import { byIhi, newIhi, noteSubmission, replacing, summarySubmission, transactionOf } from '../../support/synthetic.ts';

let gateway;
let client;

beforeAll(async () => {
  gateway = await startGateway();
  client = plainClient(gateway.baseUrl, await gateway.token({ scope: 'system/*.cruds' }));
});
afterAll(() => gateway.stop());

const fail = () => Promise.reject(new StoreUnavailable('injected'));

/** What happens to the call at the chosen step, and to those after it. */
const FAULTS = {
  'fails once': { at: fail, after: (call) => call() },
  'goes down': { at: fail, after: fail },
  'does the work but loses its answer': { at: (call) => call().then(fail), after: (call) => call() },
  'does the work and then goes down': { at: (call) => call().then(fail), after: fail },
};

const PUBLISHES = {
  "a patient's first summary": async (ihi) => {
    const summary = summarySubmission(ihi);
    return { request: summary, before: [], after: [summary] };
  },
  'a transaction that replaces one document and adds another': async (ihi) => {
    const first = summarySubmission(ihi);
    const after = [summarySubmission(ihi, replacing(await client.published(first))), noteSubmission(ihi)];
    return { request: transactionOf(after), before: [first], after };
  },
};

const stateOf = (submissions) => submissions.map(({ bytes }) => bytes.toString()).sort();

async function currentState(ihi) {
  const contents = await Promise.all((await client.documentsOf(ihi)).map(client.bytesOf));
  return contents.map(String).sort();
}

describe.each(Object.entries(PUBLISHES))('%s', (_, prepare) => {
  it.each(Object.entries(FAULTS))('is whole or absent when, at each step in turn, a store %s', async (_, fault) => {
    const failedCalls = new Set();
    for (let step = 1; ; step++) {
      const ihi = newIhi();
      const { request, before, after } = await prepare(ihi);
      let calls = 0;
      const faulty = await clientThrough(gateway, (name, call) => {
        if (++calls !== step) return calls < step ? call() : fault.after(call);
        failedCalls.add(name);
        return fault.at(call);
      });

      const response = await faulty.publish(request);
      if (calls < step) {
        expect(response.ok).toBe(true);
        break;
      }
      expect([response.status, response.headers.get('Retry-After')]).toEqual([503, '5']);
      expect((await response.json()).issue[0].code).toBe('transient');
      expect([stateOf(before), stateOf(after)]).toContainEqual(await currentState(ihi));

      await client.published(request);
      expect(await currentState(ihi)).toEqual(stateOf(after));
      expect(await client.documentsOf(ihi, 'superseded')).toHaveLength(before.length);
      expect(await client.search(`List?${byIhi(ihi)}&code=submissionset&status=current`)).toHaveLength(
        before.length + 1,
      );
    }
    expect([...failedCalls].sort()).toEqual(['batch', 'put', 'query']);
  });
});

describe.each([
  ['a summary', summarySubmission],
  ['a note', noteSubmission],
])('retrieving %s', (_, submission) => {
  it.each([
    ['missing', (id) => gateway.documents.delete(id)],
    ['cut short', (id, bytes) => gateway.documents.put(id, Uint8Array.from(bytes.subarray(1)))],
    ['altered by one bit', (id, bytes) => gateway.documents.put(id, Uint8Array.from(bytes).with(20, bytes[20] ^ 1))],
  ])('gives an error, and no bytes, when its object is %s', async (_, damage) => {
    const sent = submission(newIhi());
    const document = await client.published(sent);
    await damage(document.id, sent.bytes);
    const response = await client.get(contentPath(document));
    expect(response.status).toBe(503);
    expect((await response.json()).issue[0].details.text).toMatch(/missing|altered|damaged|not match/);
  });
});

it('does not pass a storage failure off as a missing document', async () => {
  const document = await client.published(noteSubmission(newIhi()));
  const faulty = await clientThrough(gateway, (name, call) => (name === 'get' ? fail() : call()));
  const response = await faulty.get(contentPath(document));
  expect([response.status, response.headers.get('Retry-After')]).toEqual([503, '5']);
});
