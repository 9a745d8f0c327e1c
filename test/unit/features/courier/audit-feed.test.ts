import { expect, test, vi } from 'vitest';
import { run as outbox } from '../../../../src/cli/commands/outbox.ts';
import { examine } from '../../../../src/cli/doctor/examine.ts';
import { parseNodeSettings } from '../../../../src/hosts/node/settings.ts';
import { openSnapshot } from '../../../../src/hosts/node/stores.ts';
import { Backup } from '../../../../src/maintenance/backup.ts';
import { exportStore } from '../../../../src/maintenance/export.ts';
import { importBackup } from '../../../../src/maintenance/import.ts';
import { migrate } from '../../../../src/maintenance/upgrade/migrate.ts';
import { parseSettings } from '../../../../src/settings/settings.ts';
import { auditFeed, failing } from '../../../support/audit-feed.ts';
import { trust } from '../../../support/gateway-process.ts';
import { newFolder, newStores } from '../../../support/operator.ts';
import { eventually } from '../../../support/recipient.ts';

const timesSent = (feed, text) => feed.requests.filter(({ body }) => body.includes(text)).length;

async function command(settings, ...args) {
  for (const [name, value] of Object.entries({ DATABASE_URL: '', S3_BUCKET: '', ...settings })) vi.stubEnv(name, value);
  const lines = [];
  vi.spyOn(console, 'log').mockImplementation((line) => lines.push(line));
  vi.spyOn(process.stderr, 'write').mockImplementation((line) => lines.push(line));
  vi.spyOn(console, 'error').mockImplementation((line) => lines.push(line));
  return { code: await outbox(args), text: lines.join('\n') };
}

async function doctor({ env }) {
  const lines = [];
  await examine(env, (part, found) => {
    if (part === 'Audit feed') lines.push(...found.map(({ level, text, fix }) => `${level}: ${text} ${fix}`));
  });
  return lines.join('\n');
}

test.each([
  [400, 320, { audit: 0, parked: 320 }],
  [413, 1, { audit: 0, parked: 1 }],
  [422, 1, { audit: 0, parked: 1 }],
  [500, 64, { audit: 64, parked: 0 }],
])('a good record does not wait behind those that get %i', async (status, count, expected) => {
  const feed = await auditFeed(failing(status));
  await feed.add('troublesome', count);
  await feed.add('behind them');
  await feed.deliver();
  await feed.add('later');
  await feed.deliver();
  expect([timesSent(feed, 'behind them'), timesSent(feed, 'later')]).toEqual([1, 1]);
  expect(await feed.backlog()).toMatchObject(expected);
  expect(JSON.stringify(feed.logs)).not.toContain('Mia');
});

test.each([
  [302],
  [401],
  [403],
  [404],
  [405],
  [408],
  [415],
  [429],
  [500],
  [503],
  [400, { 'WWW-Authenticate': 'Bearer' }],
])('nothing is parked while every answer is %i, and all goes afterwards', async (status, headers = {}) => {
  const feed = await auditFeed(() => ({ status: 201 }));
  await feed.add('before');
  await feed.deliver();
  feed.answer = () => ({ status, headers });
  await feed.add('during', 2);
  for (let round = 0; round < 7; round++) {
    // The last success recedes as the waits pass.
    await feed.stores.database.batch([{ sql: 'update channels set last_success = 1', parameters: [] }]);
    await feed.retry();
  }
  expect(await feed.backlog()).toMatchObject({ audit: 2, parked: 0 });
  expect(feed.logs.at(-1)).toMatchObject({ reason: `The endpoint answered ${status}.`, waitMs: 300_000 });
  feed.answer = () => ({ status: 201 });
  await feed.retry();
  expect(await feed.backlog()).toMatchObject({ audit: 0, parked: 0 });
});

test('a record that always gets 500 is parked only once others are seen to be taken', async () => {
  const feed = await auditFeed(failing(500), () => ({ NOTIFY_RETRY_MS: '1' }));
  await feed.add('earlier');
  await feed.add('troublesome');
  await eventually(async () => {
    await feed.deliver();
    expect(timesSent(feed, 'troublesome')).toBeGreaterThan(7);
  });
  expect(await feed.backlog()).toMatchObject({ audit: 1, parked: 0 });
  await eventually(async () => {
    await feed.add('good');
    await feed.deliver();
    expect(await feed.backlog()).toMatchObject({ audit: 0, parked: 1 });
  });
});

test('a record is not parked for one 500 from a repository that is coming back from an outage', async () => {
  const feed = await auditFeed(() => ({ status: 503 }));
  await feed.add('troublesome');
  await feed.add('ordinary');
  for (let round = 0; round < 6; round++) await feed.retry();
  feed.answer = failing(500);
  await feed.add('new');
  await feed.stores.database.batch([{ sql: "update channels set due = 0 where id = '#audit'", parameters: [] }]);
  await feed.deliver();
  expect(timesSent(feed, 'new')).toBe(1);
  await feed.retry();
  expect(await feed.backlog()).toMatchObject({ audit: 1, parked: 0 });
  feed.answer = () => ({ status: 201 });
  await feed.retry();
  expect(await feed.backlog()).toMatchObject({ audit: 0, parked: 0 });
});

test('a record that was deleted before it could be sent is named in the log', async () => {
  const feed = await auditFeed(() => ({ status: 201 }));
  await feed.add('deleted');
  const [{ id }] = await feed.stores.database.query({ sql: 'select id from resources', parameters: [] });
  await feed.stores.database.batch([{ sql: 'delete from resources', parameters: [] }]);
  await feed.add('kept');
  await feed.deliver();
  expect(feed.logs).toEqual([
    { level: 'error', message: 'An audit record was deleted before it was sent.', record: id },
  ]);
  expect(timesSent(feed, 'kept')).toBe(1);
  expect(await feed.backlog()).toMatchObject({ audit: 0, parked: 0 });
});

test('parked records are listed, come through a backup, and are sent again by id or all together', async () => {
  const feed = await auditFeed(failing(422));
  await feed.add('troublesome', 3);
  await feed.deliver();
  const { settings } = feed.stores;
  const { text } = await command(settings);
  const names = text.match(/^AuditEvent\/\S+(?= .* 422 Unprocessable)/gm);
  expect(names).toHaveLength(3);
  expect(text).not.toMatch(/Mia|troublesome/);

  const [folder, target] = [newFolder(), await newStores()];
  await exportStore({ ...feed.stores, snapshot: () => openSnapshot(parseNodeSettings(settings)) }, folder);
  await migrate(target.database);
  await importBackup(target, new Backup(folder));
  expect((await command(target.settings)).text).toBe(text);

  feed.answer = () => ({ status: 201 });
  expect(await command(settings, '--resend', names[0], 'mistyped')).toEqual({
    code: 1,
    text: expect.stringMatching(/Queued 1 .*not parked: mistyped/s),
  });
  await feed.deliver();
  expect(await feed.backlog()).toMatchObject({ audit: 0, parked: 2 });
  expect((await command(settings, '--resend')).text).toMatch(/Queued 2/);
  await feed.deliver();
  expect([timesSent(feed, 'troublesome'), await feed.backlog()]).toMatchObject([6, { audit: 0, parked: 0 }]);
});

test('the feed signs in as a client, keeps its token, and renews one that is refused', async () => {
  let [issued, valid, isIssuing] = [0, 1, false];
  const feed = await auditFeed(
    ({ url, headers }) => {
      if (url !== '/token') return { status: headers.authorization === `Bearer t${valid}` ? 201 : 401 };
      return isIssuing ? { body: { access_token: `t${++issued}` } } : { status: 400, body: 'a-secret is wrong' };
    },
    (origin) => ({
      AUDIT_REPOSITORY_TOKEN_URL: `${origin}/token`,
      AUDIT_REPOSITORY_CLIENT_ID: 'gateway',
      AUDIT_REPOSITORY_CLIENT_SECRET: 'a-secret',
      AUDIT_REPOSITORY_SCOPE: 'audit',
    }),
  );
  await feed.add('first', 2);
  await feed.deliver();
  expect(feed.requests[0].body).toBe(
    'grant_type=client_credentials&scope=audit&client_id=gateway&client_secret=a-secret',
  );
  expect(feed.logs[0].reason).toBe('The token endpoint gave no access token (HTTP 400).');
  expect(await feed.backlog()).toMatchObject({ audit: 2, parked: 0 });

  isIssuing = true;
  await feed.retry();
  await feed.add('second');
  await feed.deliver();
  expect([issued, await feed.backlog()]).toMatchObject([1, { audit: 0 }]);
  valid = 2;
  await feed.add('third');
  await feed.deliver();
  await feed.retry();
  expect([issued, await feed.backlog()]).toMatchObject([2, { audit: 0, parked: 0 }]);
});

test('half of a client is refused, as is a client beside a fixed token', () => {
  const env = { ...trust, AUDIT_REPOSITORY_URL: 'https://audit.example.org', AUDIT_REPOSITORY_CLIENT_ID: 'a' };
  expect(() => parseSettings({ ...env, AUDIT_REPOSITORY_TOKEN: 'b' })).toThrow(
    /TOKEN_URL: is needed.*CLIENT_SECRET: is needed.*TOKEN: cannot be used/s,
  );
});

test.each([
  [422, /^fault: .*refuses the newest.*422.*--resend/],
  [500, /^fault: .*refuses the newest.*500/],
  [401, /^fault: .*401.*AUDIT_REPOSITORY_TOKEN/],
  [404, /^fault: .*404.*AUDIT_REPOSITORY_URL/],
])('doctor finds a fault in a repository that answers every record with %i', async (status, expected) => {
  const feed = await auditFeed(({ method }) => ({ status: method === 'GET' ? 200 : status }));
  await feed.add('true record', 2);
  await feed.deliver();
  const { audit, parked } = await feed.backlog();
  expect(await doctor(feed)).toMatch(expected);
  expect(timesSent(feed, 'true record')).toBe(feed.requests.length);
  expect(await feed.backlog()).toMatchObject({ audit, parked });
});

test('doctor writes nothing when nothing is owed, and only warns when some records are refused', async () => {
  const feed = await auditFeed(() => ({ status: 400 }));
  expect(await doctor(feed)).toMatch(/^fault: .*metadata could not be read.*400/);
  feed.answer = failing(422);
  expect(await doctor(feed)).toMatch(/^warning: .*not yet been sent/);
  await feed.add('good');
  await feed.deliver();
  expect(await doctor(feed)).toMatch(/^ok/);
  expect(feed.requests.map(({ method }) => method)).toEqual(['GET', 'GET', 'POST', 'GET']);
  await feed.add('troublesome');
  await feed.add('good');
  await feed.deliver();
  expect(await doctor(feed)).toMatch(/^warning: .*refuses some.*\nwarning: Parked: 1 record/);
});
