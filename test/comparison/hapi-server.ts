// HAPI's JPA server, with no storage setting changed, takes the gateway's audit copy and the client's commands.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildHapiServer } from '../../bench/support/hapi-server.ts';
import { createClient } from '../../src/client/client.ts';
import { startGateway } from '../support/gateway.ts';
import { runCommand } from '../support/gateway-process.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startPostgres } from '../support/servers.ts';
import { projectRoot } from './packages.ts';

const IHI = '8003608129473500';
const summary = readFileSync(join(projectRoot, 'samples/patient-summary.json'), 'utf8');

async function search(url) {
  const response = await fetch(url, { headers: { 'Cache-Control': 'no-cache' } });
  const text = await response.text();
  assert.equal(response.status, 200, text);
  return (JSON.parse(text).entry ?? []).map(({ resource }) => resource);
}

async function takesAuditCopy(hapiUrl) {
  const gateway = await startGateway({ AUDIT_REPOSITORY_URL: hapiUrl });
  try {
    const { baseUrl } = gateway;
    const client = createClient({ baseUrl, token: await gateway.token({ scope: 'system/*.cruds' }) });
    await client.retrieve(await client.publish(summary));
    await client.latestSummary({ ihi: IHI });
    await assert.rejects(createClient({ baseUrl }).latestSummary({ ihi: IHI }), { status: 401 });

    const records = await gateway.sql("select id, patient_id from resources where type = 'AuditEvent'");
    assert.ok(records.some(({ patient_id }) => patient_id));
    const deadline = Date.now() + 60_000;
    for (const { id, patient_id } of records) {
      const url = `${hapiUrl}/AuditEvent?_source=${baseUrl}/AuditEvent/${id}`;
      while ((await search(url)).length === 0) {
        assert.ok(Date.now() < deadline, `HAPI has no copy of AuditEvent/${id}.`);
        await sleep(500);
      }
      const [{ entity = [] }] = await search(url);
      const patient = entity.find(({ what }) => what?.type === 'Patient')?.what.identifier;
      assert.deepEqual(patient, patient_id ? { system: baseUrl, value: `Patient/${patient_id}` } : undefined);
    }
    console.log(`  ok: all ${records.length} audit records, each found by the gateway's id`);
  } finally {
    await gateway.stop();
  }
}

async function takesCommands(hapiUrl, folder) {
  const files = { 'summary.json': summary, 'letter.txt': 'A synthetic letter', 'corrected.txt': 'A corrected letter' };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  async function run(...args) {
    const result = await runCommand(args, { MHD_URL: hapiUrl }, folder);
    assert.equal(result.code, 0, result.stderr);
    return result;
  }
  const referencesIn = ({ stdout }) => stdout.match(/DocumentReference\/\S+/g) ?? [];
  async function publishTwice(...args) {
    const first = await run('publish', ...args);
    const [reference] = referencesIn(first);
    assert.equal((await run('publish', ...args)).stdout, `${args[0]}: already there as ${reference}\n`);
    assert.equal((await run('get', reference)).stdout, files[args[0]]);
    return { reference, warnings: first.stderr };
  }

  const registered = await publishTwice('summary.json', '--register-patient');
  assert.equal(registered.warnings, '');
  assert.deepEqual(referencesIn(await run('find', '--ihi', IHI)), [registered.reference]);
  console.log('  ok: publish, find and get of a summary');

  const patient = ['--identifier', 'urn:oid:2.999.3|registered'];
  const letter = await publishTwice('letter.txt', ...patient, '--register-patient');
  const corrected = await run('publish', 'corrected.txt', ...patient, '--replaces', letter.reference);
  assert.deepEqual(referencesIn(await run('find', ...patient)), referencesIn(corrected));
  console.log('  ok: a letter that registers its patient, and its replacement');

  const unlinked = await publishTwice('letter.txt', '--identifier', 'urn:oid:2.999.3|unknown');
  const [, where] = /linked the document to no Patient.* (identifier=\S+)\./.exec(unlinked.warnings) ?? [];
  assert.ok(where, `The warning is missing: ${unlinked.warnings}`);
  assert.deepEqual(referencesIn(await run('find', '--where', where)), [unlinked.reference]);
  console.log('  ok: one document, and a warning, for a patient whom HAPI does not hold');
}

const startHapi = buildHapiServer({ atDefaults: true });
const postgres = await startPostgres().catch((error) => {
  throw new Error(`HAPI's server needs PostgreSQL (apt-get install postgresql): ${error.message}`);
});
const folder = scratchFolder();
let hapi;
try {
  console.log("HAPI's JPA server, at its defaults");
  const stores = { DATABASE_URL: postgres.url, DATABASE_CONNECTIONS: '10', DATA_DIR: join(folder.path, 'hapi') };
  hapi = await startHapi(stores, { makeTables: true });
  await takesAuditCopy(hapi.baseUrl);
  await takesCommands(hapi.baseUrl, folder.path);
} finally {
  await hapi?.stop();
  await postgres.stop();
  folder.remove();
}
