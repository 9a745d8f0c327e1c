import { describe, expect, it } from 'vitest';
import { erase } from '../../../src/maintenance/erase.ts';
import { sweep } from '../../../src/maintenance/sweep.ts';
import { TABLES } from '../../../src/maintenance/tables.ts';
import { verify } from '../../../src/maintenance/verify.ts';
import { useApi } from '../../support/api.ts';
import { onWorkerd } from '../../support/gateway.ts';
import { clientThrough } from '../../support/intercepted.ts';
import { contentPath } from '../../support/plain-client.ts';
import { expectRefusal, succeeded } from '../../support/replies.ts';
import { objectKeys } from '../../support/stores.ts';
import { byIhi, newIhi, noteSubmission, replacing, summarySubmission, transactionOf } from '../../support/synthetic.ts';

const inTwoDays = () => Date.now() + 48 * 3_600_000;

async function addOrphan({ documents }) {
  const key = crypto.randomUUID();
  await documents.put(key, new Uint8Array([1]));
  return key;
}

async function share(api, { id }) {
  const token = await api.gateway.token({ scope: 'user/DocumentReference.r __share' });
  const request = { document: `DocumentReference/${id}` };
  const { json } = succeeded(await api.post('share-links', request, { token, 'Content-Type': 'application/json' }));
  return { ...json, revoke: () => api.send('DELETE', `share-links/${json.id}`, undefined, { token }) };
}

describe('sweep', () => {
  const api = useApi();

  it('removes nothing when the index holds no documents, as it may be the wrong one', async () => {
    const orphan = await addOrphan(api.gateway);
    await expect(sweep(api.gateway, { now: inTwoDays() })).rejects.toThrow('knows nothing of 1 of 1 objects');
    expect(await objectKeys(api.gateway.documents)).toEqual([orphan]);
    expect(await sweep(api.gateway, { now: inTwoDays(), force: true })).toEqual({ kept: 0, orphans: 1 });
  });

  it('removes old orphans and dead links, and keeps documents, live links and what is not its own', async () => {
    const document = await api.published(summarySubmission(newIhi()));
    const [live, revoked] = [await share(api, document), await share(api, document)];
    succeeded(await revoked.revoke());
    await api.gateway.documents.put(revoked.id, new Uint8Array([1]));
    await api.gateway.documents.put('readme.txt', new Uint8Array([1]));
    await addOrphan(api.gateway);

    expect(await sweep(api.gateway)).toEqual({ kept: 0, orphans: 0 });
    expect(await sweep(api.gateway, { now: inTwoDays(), dryRun: true })).toEqual({ kept: 2, orphans: 2 });
    expect(await sweep(api.gateway, { now: inTwoDays() })).toEqual({ kept: 2, orphans: 2 });
    expect(await objectKeys(api.gateway.documents)).toEqual([document.id, live.id, 'readme.txt'].sort());
  });

  it('spares the object of a publish that is about to commit', async () => {
    const client = await clientThrough(api.gateway, async (name, call) => {
      if (name === 'batch') await sweep(api.gateway);
      return call();
    });
    const note = noteSubmission(newIhi());
    expect(await client.bytesOf(await client.published(note))).toEqual(note.bytes);
  });

  it.runIf(onWorkerd)("runs on the Worker's cron trigger", async () => {
    const before = await objectKeys(api.gateway.documents);
    await addOrphan(api.gateway);
    const worker = await api.gateway.miniflare.getWorker();
    expect(await worker.scheduled({ scheduledTime: new Date(inTwoDays()) })).toMatchObject({ outcome: 'ok' });
    expect(await objectKeys(api.gateway.documents)).toEqual(before);
  });

  it('removes nothing when most of many objects are unknown', async () => {
    await Promise.all(Array.from({ length: 101 }, () => addOrphan(api.gateway)));
    await expect(sweep(api.gateway, { now: inTwoDays() })).rejects.toThrow('knows nothing of 101 of');
  });
});

describe('verify', () => {
  const api = useApi();

  it('names each document whose bytes are missing or altered', async () => {
    const [, missing, altered] = await Promise.all([1, 2, 3].map(() => api.published(noteSubmission(newIhi()))));
    expect(await verify(api.gateway)).toEqual({ checked: 3, damage: [], unlabelled: [] });
    await api.gateway.documents.delete(missing.id);
    await api.gateway.documents.put(altered.id, new Uint8Array(altered.content[0].attachment.size));

    const { damage } = await verify(api.gateway);
    expect(damage.sort((a, b) => a.fault.localeCompare(b.fault))).toEqual([
      { id: altered.id, fault: 'altered' },
      { id: missing.id, fault: 'missing' },
    ]);
  });
});

describe('erase', () => {
  const api = useApi();
  const erasing = (subject) =>
    erase(
      api.gateway,
      subject,
      { operator: 'records', reason: 'Order 17' },
      { BASE_URL: api.baseUrl, TIME_ZONE: 'UTC' },
    );

  async function everythingButAudit() {
    const tables = [...TABLES.map(({ name }) => name), 'share_links', 'share_attempts'];
    const rows = (await Promise.all(tables.map((name) => api.gateway.sql(`select * from ${name}`)))).flat();
    const kept = rows.filter(({ type }) => type !== 'AuditEvent').map((row) => JSON.stringify(row));
    return [...kept.sort(), ...(await objectKeys(api.gateway.documents))];
  }

  it("leaves no trace of a patient but the audit trail, and nobody else's records change", async () => {
    await api.published(summarySubmission(newIhi()));
    const before = await everythingButAudit();
    const ihi = newIhi();
    const first = await api.published(summarySubmission(ihi));
    await share(api, await api.published(summarySubmission(ihi, replacing(first))));
    await api.published(transactionOf(Array.from({ length: 49 }, () => noteSubmission(ihi))));
    const patientId = first.subject.reference.split('/').at(-1);

    expect(await erasing({ patientId })).toHaveLength(51 + 3 + 1);
    expect(await everythingButAudit()).toEqual(before);
    const events = await api.found(`AuditEvent?patient=${patientId}`);
    expect(events.filter(({ action }) => action === 'C').length).toBeGreaterThanOrEqual(3);
    const erasures = JSON.stringify(events.filter(({ action }) => action === 'D'));
    for (const text of ['records', 'Order 17', `DocumentReference/${first.id}`]) expect(erasures).toContain(text);
  });

  it('takes one document, and no longer tells its producer that it is held', async () => {
    const ihi = newIhi();
    const request = transactionOf([noteSubmission(ihi), noteSubmission(ihi)]);
    await api.published(request);
    const [erased, kept] = await api.found(`DocumentReference?${byIhi(ihi)}`);

    expect(await erasing({ documentId: erased.id })).toHaveLength(1);
    expect(await api.foundIds(`DocumentReference?${byIhi(ihi)}`)).toEqual([kept.id]);
    expectRefusal(await api.get(contentPath(erased)), 404, 'not-found');
    expect(await api.gateway.documents.get(erased.id)).toBeUndefined();
    expectRefusal(await api.publish(request), 409, 'XDSDuplicateUniqueIdInRegistry');
  });
});
