import { RequestAudit } from '../../src/features/audit/trail.ts';
import { createCourier } from '../../src/features/courier/courier.ts';
import { backlog } from '../../src/features/outbox/backlog.ts';
import { migrate } from '../../src/maintenance/upgrade/migrate.ts';
import { parseSettings } from '../../src/settings/settings.ts';
import { Repository } from '../../src/storage/store/repository.ts';
import { trust } from './gateway-process.ts';
import { startMockServer } from './mock-server.ts';
import { newStores } from './operator.ts';
import { onServices } from './stores.ts';

/** A store, a courier, and an audit repository whose `answer` a test may change. */
export async function auditFeed(answer, variables = () => ({})) {
  const stores = await newStores(onServices);
  await migrate(stores.database);
  const server = await startMockServer((request) => feed.answer(request));
  const env = {
    ...trust,
    ...stores.settings,
    AUDIT_REPOSITORY_URL: server.origin,
    NOTIFY_RETRY_MS: '60000',
    ...variables(server.origin),
  };
  const [settings, repository, logs] = [parseSettings(env), new Repository(stores.database), []];
  const { deliver } = createCourier({ database: stores.database, settings, log: (entry) => logs.push(entry) });
  const record = (description) =>
    new RequestAudit({ kind: 'update', actor: { description } }, repository, settings).commit({}, 200, []);
  const feed = {
    answer,
    env,
    stores,
    repository,
    logs,
    deliver,
    requests: server.requests,
    /** Queues records whose agent has this description. */
    add: (description, count = 1) => Promise.all(Array.from({ length: count }, () => record(description))),
    backlog: () => backlog(repository),
    /** Delivers as if every wait had passed. */
    async retry() {
      const sql = 'update channels set due = due - 300000 where failures > 0';
      await stores.database.batch([{ sql, parameters: [] }]);
      await deliver();
    },
  };
  return feed;
}

export const failing =
  (status) =>
  ({ body }) => ({ status: body.includes('troublesome') ? status : 201, body: 'About Mia Synthetic' });
