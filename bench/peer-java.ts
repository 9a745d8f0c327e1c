// The gateway beside HAPI's JPA server, on one PostgreSQL. Needs Java, Maven, PostgreSQL and the reference data.
// QUICK=1 only checks that it runs.
import assert from 'node:assert/strict';
import { randomInt } from 'node:crypto';
import { join } from 'node:path';
import pg from 'pg';
import { IHI_SYSTEM } from '../src/fhir/systems.ts';
import { referencePackages } from '../test/comparison/reference-validator.ts';
import { spawnGateway, tokenFor } from '../test/support/gateway-process.ts';
import { residentMegabytes } from '../test/support/process-usage.ts';
import { scratchFolder } from '../test/support/scratch.ts';
import { startPostgres } from '../test/support/servers.ts';
import { byIhi, ihiNumber, summarySubmission } from '../test/support/synthetic.ts';
import { buildHapiServer } from './support/hapi-server.ts';
import { send, throughput } from './support/load.ts';
import { CONNECTIONS, compareThroughput } from './support/take-turns.ts';

const { patientsARound, searchesARound, publishTarget, ...turns } = process.env.QUICK
  ? { patientsARound: 10, searchesARound: 40, warmUpRounds: 1, rounds: 1 }
  : { patientsARound: 125, searchesARound: 300, publishTarget: 1, warmUpRounds: 10, rounds: 5 };
const { summariesARound, ...validatingTurns } = process.env.QUICK
  ? { summariesARound: 2, warmUpRounds: 1, rounds: 1 }
  : { summariesARound: CONNECTIONS, warmUpRounds: 3, rounds: 3 };
const DOCUMENTS_A_PATIENT = 4;
const DATABASE_CONNECTIONS = '10';

const token = await tokenFor();
const gateway = {
  name: 'gateway',
  spawn: (settings) => spawnGateway({ ...settings, RATE_LIMIT_PER_MINUTE: '100000000' }),
  countDocuments: "select count(*) from resources where type = 'DocumentReference'",
  contentUrl: ({ content }) => content[0].attachment.url,
};
const hapi = {
  name: 'HAPI',
  spawn: buildHapiServer(),
  countDocuments: "select count(*) from hfj_resource where res_type in ('DocumentReference', 'Bundle')",
  contentUrl: ({ id }, baseUrl) =>
    `${baseUrl}/DocumentReference/${id}/$binary-access-read?path=DocumentReference.content.attachment`,
};
const sides = [gateway, hapi];
const patients = [];
let summaries = 0;

async function query(url, sql) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(sql).finally(() => client.end())).rows;
}

async function put({ server }, path, resource) {
  const headers = { Authorization: `Bearer ${token}`, 'Content-Type': 'application/fhir+json' };
  const response = await fetch(server.baseUrl + path, { method: 'PUT', headers, body: JSON.stringify(resource) });
  const text = await response.text();
  assert.equal(response.status, 201, text);
  return JSON.parse(text);
}

/** HAPI's Patient takes the id that the gateway gave, so that one request can name the patient to both. */
async function register(patient) {
  const resource = { resourceType: 'Patient', identifier: [{ system: IHI_SYSTEM, value: patient.ihi }] };
  const { id } = await put(
    gateway,
    `/Patient?identifier=${encodeURIComponent(`${IHI_SYSTEM}|${patient.ihi}`)}`,
    resource,
  );
  await put(hapi, `/Patient/${id}`, { ...resource, id });
  patient.reference = `Patient/${id}`;
}

function publishFor(patient) {
  const { resource, uniqueId, bytes } = summarySubmission(patient.ihi);
  resource.subject.reference = patient.reference;
  patient.documents.set(uniqueId, bytes);
  return { path: '/DocumentReference', body: Buffer.from(JSON.stringify(resource)) };
}

/** The tables grow faster than PostgreSQL updates its statistics, and stale ones give slow plans. */
const analyse = () => Promise.all(sides.map(({ settings }) => query(settings.DATABASE_URL, 'analyze')));

async function publishes() {
  const added = Array.from({ length: patientsARound }, (_, place) => ({
    ihi: ihiNumber(patients.length + place),
    documents: new Map(),
  }));
  patients.push(...added);
  await throughput(added, CONNECTIONS, register);
  await analyse();
  return Array.from({ length: DOCUMENTS_A_PATIENT }, () => added.map(publishFor)).flat();
}

/** A search whose `check` insists on exactly this patient's documents, and gives them. */
function searchFor({ ihi, documents }) {
  function check(reply) {
    const found = (JSON.parse(reply).entry ?? []).map(({ resource }) => resource);
    assert.deepEqual(found.map(({ masterIdentifier }) => masterIdentifier.value).sort(), [...documents.keys()].sort());
    assert.ok(
      found.every(({ content }) => !content[0].attachment.data),
      'A search reply holds a whole document',
    );
    return found;
  }
  // With `status=current`, PostgreSQL picks a poor plan for HAPI's query, which would flatter the gateway.
  return { path: `/DocumentReference?${byIhi(ihi)}`, check };
}

const anyPatient = () => patients[randomInt(patients.length)];
const searches = () => Array.from({ length: searchesARound }, () => searchFor(anyPatient()));

async function compare(options, makeRequests) {
  const servers = { measured: gateway.server, baseline: hapi.server, baselineName: "HAPI's rate" };
  const rates = await compareThroughput({ token, ...servers, ...turns, ...options }, makeRequests);
  const each = rates.map((round) => round.get(hapi.server).toFixed(1));
  console.log(`        HAPI's rate in each round, with the warm-up: ${each.join(', ')}`);
}

/** HAPI does not look inside an attachment, so a summary that it is to validate is sent as a Bundle. */
const newSummary = () => ({ path: '/Bundle', body: summarySubmission(ihiNumber(patients.length + summaries++)).bytes });

/** R4 allows a Patient with no birth date, so only a server that applies AU PS refuses this. */
async function assertValidates({ name, server }) {
  const summary = JSON.parse(summarySubmission(anyPatient().ihi).bytes);
  delete summary.entry.find(({ resource }) => resource.resourceType === 'Patient').resource.birthDate;
  const headers = { Authorization: `Bearer ${token}`, 'Content-Type': 'application/fhir+json' };
  const response = await fetch(`${server.baseUrl}/Bundle`, { method: 'POST', headers, body: JSON.stringify(summary) });
  const text = await response.text();
  assert.equal(response.status, 422, `${name} did not refuse a summary that breaks AU PS`);
  assert.match(text, /birthDate/);
}

async function compareValidating() {
  await hapi.server.stop();
  hapi.server = await hapi.spawn(hapi.settings, { makeTables: false, packages: referencePackages() });
  for (const side of sides) await assertValidates(side);
  await compare({ name: 'POST /Bundle of a summary, which both validate against AU PS', ...validatingTurns }, () =>
    Array.from({ length: summariesARound }, newSummary),
  );
}

const documentsSent = () => patients.length * DOCUMENTS_A_PATIENT + summaries;

/** Starts a side again on its stores, checks what it kept, and gives the seconds until it had answered a search. */
async function restart(side) {
  const patient = anyPatient();
  const { path, check } = searchFor(patient);
  const started = performance.now();
  side.server = await side.spawn(side.settings, { makeTables: false });
  const reply = await send(side.server.baseUrl + path, token);
  const seconds = (performance.now() - started) / 1000;

  for (const document of check(reply)) {
    const bytes = await send(side.contentUrl(document, side.server.baseUrl), token);
    assert.ok(bytes.equals(patient.documents.get(document.masterIdentifier.value)), `${side.name} altered a document`);
  }
  const [{ count }] = await query(side.settings.DATABASE_URL, side.countDocuments);
  assert.equal(Number(count), documentsSent(), `${side.name} kept ${count} documents`);
  return seconds;
}

const postgres = await startPostgres().catch((error) => {
  throw new Error(`This benchmark needs PostgreSQL (apt-get install postgresql): ${error.message}`);
});
const folder = scratchFolder();
const stopServers = () => Promise.all(sides.map(({ server }) => server?.stop()));
try {
  for (const side of sides) {
    const database = side.name.toLowerCase();
    await query(postgres.url, `create database ${database}`);
    const DATABASE_URL = new URL(database, postgres.url).href;
    side.settings = { DATABASE_URL, DATABASE_CONNECTIONS, DATA_DIR: join(folder.path, database) };
    side.server = await side.spawn(side.settings, { makeTables: true });
  }

  await compare({ name: 'ITI-105 of a summary, which HAPI does not validate', target: publishTarget }, publishes);
  await analyse();
  await compare({ name: 'Search by IHI' }, searches);

  const memory = new Map(sides.map((side) => [side, residentMegabytes(side.server.pid).now]));
  await compareValidating();
  await stopServers();
  for (const side of sides) {
    const seconds = (await restart(side)).toFixed(2);
    console.log(
      `${side.name}: ${memory.get(side)} MB resident after the load, ${seconds} s from start to first search`,
    );
    await side.server.stop();
  }
  console.log(`Each kept ${documentsSent()} documents, and every search found the right ones.`);
} finally {
  await stopServers();
  await postgres.stop();
  folder.remove();
}
