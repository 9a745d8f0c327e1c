// Search by IHI in a large index against a small one. BENCH_DOCUMENTS sets the large size; the default needs 10 GB.
import { randomInt } from 'node:crypto';
import { parseNodeSettings } from '../src/hosts/node/settings.ts';
import { openStores } from '../src/hosts/node/stores.ts';
import { spawnGateway, tokenFor } from '../test/support/gateway-process.ts';
import { scratchFolder } from '../test/support/scratch.ts';
import { copyPatient } from '../test/support/seed.ts';
import { startPostgres } from '../test/support/servers.ts';
import { byIhi, ihiNumber, summarySubmission } from '../test/support/synthetic.ts';
import { percentile, send, verdict } from './support/load.ts';

const SIZES = [10_000, Number(process.env.BENCH_DOCUMENTS ?? 1_000_000)];
const DOCUMENTS_A_PATIENT = 4;
const WARM_UP = 1000;
const SEARCHES = 5000;

const token = await tokenFor();

async function filledGateway(engine, documents, cleanUps) {
  const folder = scratchFolder();
  cleanUps.push(folder.remove);
  const postgres = engine === 'PostgreSQL' ? await startPostgres() : undefined;
  if (postgres) cleanUps.push(postgres.stop);
  const settings = { DATA_DIR: folder.path, DATABASE_URL: postgres?.url, STORE_TIMEOUT_MS: '600000' };
  const gateway = await spawnGateway(settings);
  cleanUps.push(gateway.stop);

  for (let count = 0; count < DOCUMENTS_A_PATIENT; count++) {
    await send(`${gateway.baseUrl}/DocumentReference`, token, JSON.stringify(summarySubmission(ihiNumber(0)).resource));
  }
  console.log(`Filling ${engine} with ${documents} documents`);
  const patients = documents / DOCUMENTS_A_PATIENT;
  const { database } = await openStores(parseNodeSettings(settings));
  await copyPatient(database, patients, (type) => type === 'Patient' || type === 'DocumentReference');
  // What a server's own background work would long since have done, on a store that grew at a natural pace.
  if (postgres) for (const sql of ['vacuum analyze', 'checkpoint']) await database.query({ sql, parameters: [] });
  await database.close();
  return { ...gateway, patients, times: [] };
}

async function timeSearch({ baseUrl, patients }) {
  const url = `${baseUrl}/DocumentReference?${byIhi(ihiNumber(randomInt(patients)))}&status=current`;
  const started = performance.now();
  const reply = await send(url, token);
  const elapsed = performance.now() - started;
  if (JSON.parse(reply).entry.length !== DOCUMENTS_A_PATIENT) throw new Error(`${url} did not find the documents`);
  return elapsed;
}

for (const engine of ['SQLite', 'PostgreSQL']) {
  const cleanUps = [];
  try {
    const gateways = [];
    for (const size of SIZES) gateways.push(await filledGateway(engine, size, cleanUps));
    for (let search = 0; search < WARM_UP + SEARCHES; search++) {
      for (const gateway of gateways) gateway.times.push(await timeSearch(gateway));
    }
    const [small, large] = gateways.map(({ times }) => percentile(times.slice(WARM_UP), 0.95));
    verdict(
      `${engine}: p95 at ${SIZES[1]} documents is ${(large / small).toFixed(2)} times that at ${SIZES[0]} (${large.toFixed(2)} against ${small.toFixed(2)} ms); target 1.5`,
      large / small <= 1.5,
    );
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}
