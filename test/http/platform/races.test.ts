import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { onWorkerd, startGateway } from '../../support/gateway.ts';
import { spawnGateway, tokenFor, trust } from '../../support/gateway-process.ts';
import { clientThrough } from '../../support/intercepted.ts';
import { plainClient } from '../../support/plain-client.ts';
import {
  byIhi,
  entryOf,
  listOf,
  newIhi,
  noteSubmission,
  replacing,
  summarySubmission,
  transactionOf,
} from '../../support/synthetic.ts';

// One gateway runs in this process. The other is workerd, or a second Node process.
let gateway;
let second;
let other;

beforeAll(async () => {
  gateway = await startGateway(trust);
  second = onWorkerd ? undefined : await spawnGateway(gateway.storeSettings);
  other = plainClient((second ?? gateway).baseUrl, await tokenFor());
});
afterAll(async () => {
  await second?.stop();
  await gateway.stop();
});

/** Each way to race sends the requests through both gateways, and gives the responses. */
const RACES = {
  async 'all at once'(requests) {
    const own = await clientThrough(gateway, (_, call) => call());
    return Promise.all(requests.map((request, place) => (place % 2 ? own : other).publish(request)));
  },
  async 'with one overtaken just before it commits'([overtaken, ...rest]) {
    let overtaking;
    const own = await clientThrough(gateway, async (name, call) => {
      if (name === 'batch') overtaking ??= await Promise.all(rest.map(other.publish));
      return call();
    });
    return [await own.publish(overtaken), ...overtaking];
  },
};

const six = (make) => Array.from({ length: 6 }, make);
const statuses = (responses) => responses.map(({ status }) => status).sort();

it.each([1, 2, 3, 4, 5, 6])(
  'files two first documents under one patient, with one overtaken before its query %i',
  async (place) => {
    const ihi = newIhi();
    let queries = 0;
    const own = await clientThrough(gateway, async (_, call) => {
      if (++queries === place) await other.published(summarySubmission(ihi));
      return call();
    });
    await own.published(summarySubmission(ihi));
    expect(await other.documentsOf(ihi)).toHaveLength(queries < place ? 1 : 2);
  },
);

describe.each(['$merge', '$unmerge'])('a publish that %s overtakes, before any one of its queries', (operation) => {
  it.each([
    ['replaces its document', (first, stored) => noteSubmission(first.ihi, replacing(stored))],
    ['is known as a retry', (first) => first],
    ['replaces it with a summary', (first, stored) => summarySubmission(first.ihi, replacing(stored))],
    ['files a note under its own record', (first) => noteSubmission(first.ihi)],
    ['files a summary under its own record', (first) => summarySubmission(first.ihi)],
  ])('%s', async (_, requestAfter) => {
    const token = await tokenFor({ scope: 'system/*.cruds __steward' });
    for (let place = 1, queries = 1; queries >= place; place++) {
      const [first, twin] = [noteSubmission(newIhi()), noteSubmission(newIhi())];
      const [stored, survivor] = [await other.published(first), await other.published(twin)];
      const [source, target] = [stored, survivor].map(({ subject }) =>
        subject.reference.replace(/.*(?=Patient\/)/, ''),
      );
      const calls = {
        $merge: `$merge?source-patient=${source}&target-patient=${target}&surviving-ihi=${twin.ihi}`,
        $unmerge: `$unmerge?source-patient=${source}`,
      };
      const call = async (name) => {
        const options = { method: 'POST', headers: { Authorization: `Bearer ${token}` } };
        const response = await fetch(`${gateway.baseUrl}/Patient/${calls[name]}`, options);
        expect(response.status, await response.text()).toBe(200);
      };
      if (operation === '$unmerge') await call('$merge');
      queries = 0;
      const own = await clientThrough(gateway, async (_, query) => {
        if (++queries === place) await call(operation);
        return query();
      });
      const response = await own.publish(requestAfter(first, stored));
      const reply = await response.json();
      expect(response.status, `Query ${place}: ${JSON.stringify(reply)}`).toBeLessThan(300);
      const isMerged = (operation === '$merge') === queries >= place;
      if (isMerged) await call('$unmerge');
      const filed = (await other.documentsOf(first.ihi)).map(({ id }) => id);
      expect(filed, `Query ${place}`).toContain(reply.id);
    }
  });
});

describe.each(Object.entries(RACES))('two gateways, %s', (_, race) => {
  it('keep one copy of the same publish', async () => {
    const summary = summarySubmission(newIhi());
    const responses = await race(six(() => summary));
    const ids = await Promise.all(responses.map(async (response) => (await response.json()).id));
    const documents = await other.documentsOf(summary.ihi);
    expect(documents).toHaveLength(1);
    expect(ids).toEqual(six(() => documents[0].id));
    expect(await other.bytesOf(documents[0])).toEqual(summary.bytes);
  });

  it("file a patient's first documents under one patient", async () => {
    const ihi = newIhi();
    expect(statuses(await race(six(() => summarySubmission(ihi))))).toEqual(six(() => 201));
    const [patient, ...twins] = await other.search(`Patient?${byIhi(ihi).replace('patient.', '')}`);
    expect(twins).toEqual([]);
    expect(await other.search(`DocumentReference?patient=${patient.id}`)).toHaveLength(6);
  });

  it('let one of several replacements win', async () => {
    const ihi = newIhi();
    const target = await other.published(summarySubmission(ihi));
    const responses = await race(six(() => summarySubmission(ihi, replacing(target))));
    expect(statuses(responses)).toEqual([201, 409, 409, 409, 409, 409]);
    const winner = await responses.find(({ ok }) => ok).json();
    expect(await responses.find(({ ok }) => !ok).text()).toContain('XDSRegistryDeprecatedDocumentError');
    expect((await other.documentsOf(ihi)).map(({ id }) => id)).toEqual([winner.id]);
    expect((await other.documentsOf(ihi, 'superseded')).map(({ id }) => id)).toEqual([target.id]);
  });

  it('lose no addition to one Folder', async () => {
    const ihi = newIhi();
    await other.published(transactionOf([noteSubmission(ihi)], (urns) => [entryOf(listOf('folder', ihi, urns))]));
    const [folder] = await other.search(`List?${byIhi(ihi)}&code=folder&status=current`);
    const addition = ([reference]) => ({
      fullUrl: `urn:uuid:${folder.id}`,
      resource: { ...folder, entry: [...folder.entry, { item: { reference } }] },
      request: { method: 'PUT', url: `List/${folder.id}` },
    });
    const responses = await race(six(() => transactionOf([noteSubmission(ihi)], (urns) => [addition(urns)])));
    expect(statuses(responses)).toEqual(six(() => 200));

    const members = (await other.read(`List/${folder.id}`)).entry.map(({ item }) => item.reference.split('/').at(-1));
    expect(members.sort()).toEqual((await other.documentsOf(ihi)).map(({ id }) => id).sort());
    expect(members).toHaveLength(7);
  });
});
