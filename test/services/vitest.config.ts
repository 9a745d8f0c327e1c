import { defineConfig } from 'vitest/config';

function suite(name, folder, host = 'node') {
  const env = { GATEWAY_HOST: host, GATEWAY_STORES: 'services' };
  return { test: { name, include: [`test/${folder}/**/*.test.ts`], env, testTimeout: 120_000, hookTimeout: 120_000 } };
}

/** The tests that need PostgreSQL and S3, and the whole HTTP suite again with its data in them. */
export default defineConfig({
  test: {
    globalSetup: 'test/support/servers.ts',
    projects: [suite('services', 'services'), suite('node', 'http'), suite('workerd', 'http', 'workerd')],
  },
});
