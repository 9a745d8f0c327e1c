import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { examine } from '../../../../src/cli/doctor/examine.ts';
import { warnOfDatabaseWithoutTls } from '../../../../src/hosts/node/database-tls.ts';
import { migrate } from '../../../../src/maintenance/upgrade/migrate.ts';
import { trust } from '../../../support/gateway-process.ts';
import { startKeyServer } from '../../../support/key-server.ts';
import { startMockServer } from '../../../support/mock-server.ts';
import { contentsOf, newFolder, newStores } from '../../../support/operator.ts';

/** The findings about one part, each as a line. */
async function findings(part, env) {
  const lines = [];
  const all = { BASE_URL: 'https://mhd.example.org/fhir', ACCESS_POLICY: 'network', DATA_DIR: newFolder(), ...env };
  await examine(all, (name, found) => {
    if (!part || name === part) lines.push(...found.map(({ level, text, fix }) => `${level}: ${text} | ${fix}`));
  });
  return lines;
}

const like = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

it('finds nothing wrong with a sound deployment, and leaves its stores as they were', async () => {
  const issuer = await startKeyServer();
  onTestFinished(issuer.stop);
  const terminology = await startMockServer(() => ({
    body: { resourceType: 'Parameters', parameter: [{ name: 'result', valueBoolean: true }] },
  }));
  const stores = await newStores();
  await migrate(stores.database);
  const before = await contentsOf(stores);

  const env = { ...stores.settings, AUTH_ISSUER: issuer.issuer, TERMINOLOGY_URL: terminology.origin };
  expect(await findings(undefined, env)).toEqual(
    like(
      /^ok: Every setting/,
      /^ok: .* a row/,
      /^ok: .* an object/,
      /^ok: .*signing keys/,
      /^ok: .*a code/,
      /^ok: Within/,
    ),
  );
  expect(await contentsOf(stores)).toEqual(before);
});

it('names every bad setting', async () => {
  expect(await findings('Settings', { PORT: 'eighty', DATABASE_CONNECTIONS: '0' })).toEqual(
    like(/^fault: PORT/, /^fault: AUTH_ISSUER/, /^fault: DATABASE_CONNECTIONS/),
  );
});

it('says when the database has no store yet, and when its store is from a newer release', async () => {
  const { settings, database } = await newStores();
  const env = { ...trust, ...settings };
  expect(await findings('Database', env)).toEqual(like(/^ok/, /^warning: .*no store yet.*mhd-gateway migrate/));
  await migrate(database);
  await database.batch([{ sql: 'insert into migration (version, applied) values (999, 0)', parameters: [] }]);
  expect(await findings('Database', env)).toEqual(like(/^fault: .*999.*Upgrade mhd-gateway/));
});

it.each([
  ['Documents', 'documents', /^fault: Writing .*ENOTDIR.*Set DATA_DIR/],
  ['Stores', 'index.sqlite', /^fault: .*not a database.*Set DATA_DIR/],
])('reports %s when another file is in the place of %s', async (part, name, expected) => {
  const DATA_DIR = newFolder();
  writeFileSync(join(DATA_DIR, name), 'Some other kind of file. '.repeat(100));
  expect(await findings(part, { ...trust, DATA_DIR })).toEqual(like(expected));
});

it.each([
  ['another name', { body: { issuer: 'other', jwks_uri: 'http://localhost' } }, false, /different issuer.*"iss"/],
  ['no discovery document', { status: 404, body: {} }, false, /not found.*set AUTH_JWKS_URL/],
  ['no key set', { status: 404, body: {} }, true, /HTTP 404.*AUTH_JWKS_URL/],
  ['an empty key set', { body: { keys: [] } }, true, /no signing key.*AUTH_JWKS_URL/],
])('reports an issuer with %s', async (_, answer, hasKeysUrl, expected) => {
  const { origin } = await startMockServer(() => answer);
  const env = { AUTH_ISSUER: origin, AUTH_JWKS_URL: hasKeysUrl ? origin : '' };
  expect(await findings('Issuer', env)).toEqual([expect.stringMatching(new RegExp(`^fault: .*${expected.source}`))]);
});

it('reports a terminology server that wants credentials', async () => {
  const { origin } = await startMockServer(() => ({ status: 401, body: {} }));
  expect(await findings('Terminology', { ...trust, TERMINOLOGY_URL: origin })).toEqual(
    like(/^fault: .*needs credentials.*TERMINOLOGY_CLIENT_ID/),
  );
});

it.each([
  [3600, 0, /^fault: .* seconds behind .*NTP/],
  [-3600, 0, /^fault: .* seconds ahead of .*NTP/],
  [-3600, 3600, /^ok/],
])("compares the clock with an issuer's that is %i s off, in an answer cached for %i s", async (off, age, expected) => {
  const { origin } = await startMockServer(() => ({
    headers: { Date: new Date(Date.now() + off * 1000).toUTCString(), Age: age },
    body: trust.AUTH_JWKS,
  }));
  expect(await findings('Clock', { AUTH_ISSUER: origin, AUTH_JWKS_URL: origin })).toEqual(like(expected));
});

it.each([
  ['db.example.org/mhd', {}, [/does not use TLS/]],
  ['db.example.org/mhd?sslmode=disable', { PGSSLMODE: 'verify-full' }, [/does not use TLS/]],
  ['db.example.org/mhd?sslmode=no-verify', {}, [/certificate/]],
  ['db.example.org/mhd?sslmode=require&uselibpqcompat=true', {}, [/certificate/]],
  ['/mhd?host=db.example.org', {}, [/does not use TLS/]],
  ['db.example.org/mhd?sslmode=verify-full', {}, []],
  ['db.example.org/mhd', { PGSSLMODE: 'verify-full' }, []],
  ['127.0.0.1/mhd', {}, []],
  ['/mhd?host=/run/postgresql', {}, []],
])('judges the TLS of postgres://%s with %j', (address, env, expected) => {
  const messages = [];
  warnOfDatabaseWithoutTls({ DATABASE_URL: `postgres://${address}`, ...env }, ({ message }) => messages.push(message));
  expect(messages).toEqual(like(...expected));
});
