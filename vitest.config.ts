import { defineConfig, type TestProjectConfiguration } from 'vitest/config';

function suite(name: string, folder: string, host = 'node'): TestProjectConfiguration {
  return {
    test: {
      name,
      include: [`test/${folder}/**/*.test.ts`],
      env: { GATEWAY_HOST: host, WRANGLER_SEND_METRICS: 'false' },
      testTimeout: 120_000,
      hookTimeout: 120_000,
    },
  };
}

export default defineConfig({
  test: {
    projects: [
      suite('unit', 'unit'),
      suite('node', 'http'),
      suite('workerd', 'http', 'workerd'),
      // These read the reference data, which is not part of the repository.
      suite('reference', 'reference/validation'),
      suite('reference-node', 'reference/http'),
      suite('reference-workerd', 'reference/http', 'workerd'),
      // This needs Chromium.
      suite('browser', 'browser'),
      // These need bash and curl, or Schemathesis.
      suite('guides', 'guides'),
      suite('openapi', 'openapi'),
    ],
  },
});
