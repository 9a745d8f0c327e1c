// Gathers what the network holds after a run, for the checks to compare with the ledger.
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { folderStore } from '../../src/storage/store/blobs/folder.ts';
import { throughput } from '../support/load.ts';
import { missingEvents } from './checks.ts';
import { clientOf } from './client.ts';
import { digestOf } from './ledger.ts';
import { OUTSIDER, stewardOf } from './work.ts';

const AT_ONCE = 4;
/** A record's period must close before it can be sealed. */
const SEALED_WITHIN_MS = 5000;
const idIn = ({ reference }) => reference.split('/').at(-1);

/** Waits until nothing is left, or until what is left has not shrunk for `patienceMs`. */
async function drained(countLeft, patienceMs, signal) {
  let least = await countLeft();
  for (let since = Date.now(); least > 0 && Date.now() - since < patienceMs; ) {
    await setTimeout(250, undefined, { signal });
    const left = await countLeft();
    if (left < least) [least, since] = [left, Date.now()];
  }
}

/** What the gateways answer about each patient. A retracted document is not served, so the bytes are read from the folder. */
async function readRecords(network, ledger) {
  const steward = await stewardOf(network);
  const outsider = await clientOf(network, OUTSIDER, 'system/*.rs');
  const files = folderStore(join(network.settings.DATA_DIR, 'documents'));
  const [patients, documents, consents] = [new Map(), new Map(), new Map()];

  await throughput(ledger.patients, AT_ONCE, async ({ id: patientId, firstDocument }) => {
    const patient = await steward.send('GET', `Patient/${patientId}`);
    if (patient.status !== 200) return;
    const link = patient.json.link?.find(({ type }) => type === 'replaced-by');
    const { status, bytes } = await outsider.send('GET', `Binary/${firstDocument}`);
    patients.set(patientId, {
      mergedInto: link && idIn(link.other),
      outsiderGets: status === 200 ? digestOf(bytes) : status,
    });
    if (link) return;

    const query = `patient=${patientId}&_count=100`;
    for (const each of await steward.search(`DocumentReference?${query}&status=current,superseded,entered-in-error`)) {
      const file = await files.get(each.id);
      documents.set(each.id, {
        uniqueId: each.masterIdentifier.value,
        status: each.status,
        patient: idIn(each.subject),
        digest: file && digestOf(file),
      });
    }
    for (const { id, status, provision, patient } of await steward.search(`Consent?${query}`))
      consents.set(id, { status, provision, patient: idIn(patient) });
  });
  return { patients, documents, consents };
}

export async function observe(network, ledger, patienceMs = 30_000) {
  const { listener, signal } = network;
  const ids = async (sql, ...parameters) => (await network.query(sql, ...parameters)).map(({ id }) => id);
  const stored = (type) => ids('select id from resources where type = $1', type);
  const [records, verify] = await Promise.all([
    readRecords(network, ledger),
    network.command('verify'),
    drained(() => missingEvents(ledger, listener).length, patienceMs, signal),
  ]);

  // Reading and notifying are audited too, so the trail is looked at after them.
  const auditDue = await stored('AuditEvent');
  const unsealed = () => ids('select unnest($1::text[]) as id except select id from audit_entries', auditDue);
  await drained(() => auditDue.filter((id) => !listener.audit.has(id)).length, patienceMs, signal);
  await drained(async () => (await unsealed()).length, Math.max(patienceMs, SEALED_WITHIN_MS), signal);
  const lastSeal = network.seals.toSorted((a, b) => Number.parseInt(a, 10) - Number.parseInt(b, 10)).at(-1);
  const verifyAudit = await network.command('verify', '--audit', ...(lastSeal ? ['--seal', lastSeal] : []));
  const heard = structuredClone({ events: listener.events, auditCopies: listener.audit });
  signal.throwIfAborted();
  return {
    ...records,
    ...heard,
    documentIds: await stored('DocumentReference'),
    auditDue,
    auditStored: new Set(await stored('AuditEvent')),
    unsealed: await unsealed(),
    seals: await network.query('select made::float8, records::int, late::int from audit_seals'),
    commands: { verify, 'verify --audit': verifyAudit },
  };
}
