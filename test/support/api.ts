import { afterAll, beforeAll, expect } from 'vitest';
import { caller, EVERY_SCOPE } from './callers.ts';
import { startGateway } from './gateway.ts';

/** A gateway for the tests of one file. Once they start, this is also a caller with every scope. */
export function useApi(settings = {}) {
  const api = {
    /** What the stores hold, audit records and reviews aside. */
    async holdings() {
      const count = async (from) => (await api.gateway.sql(`select count(*) as total from ${from}`))[0].total;
      const tables = [
        "resources where type not in ('AuditEvent', 'Task')",
        'earlier_versions',
        `unique_keys where key not like '["review"%'`,
        `lookups where id not in (select id from resources where type = 'Task')`,
        'statements',
      ];
      return [await api.gateway.countObjects(), ...(await Promise.all(tables.map(count)))];
    },
    /** Gives the reply of a request that must store nothing. */
    async leavingNothing(request) {
      const before = await api.holdings();
      const reply = await request();
      expect(await api.holdings()).toEqual(before);
      return reply;
    },
  };

  beforeAll(async () => {
    const gateway = await startGateway(settings);
    Object.assign(
      api,
      { gateway, baseUrl: gateway.baseUrl },
      await caller(gateway, EVERY_SCOPE, { client_id: 'clinic' }),
    );
  });
  afterAll(() => api.gateway?.stop());
  return api;
}
