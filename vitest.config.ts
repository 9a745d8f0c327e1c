import { defineConfig } from 'vitest/config';
import { maxWorkers, suite, temporaryFilesInMemory } from './test/support/suite.ts';

const onNode = temporaryFilesInMemory();
const onWorkerd = { ...onNode, GATEWAY_HOST: 'workerd' };

export default defineConfig({
  test: {
    maxWorkers,
    coverage: {
      provider: 'v8',
      include: ['src/**/*.{ts,tsx}'],
      exclude: ['src/generated/**'],
      reportsDirectory: '.cache/coverage',
    },
    projects: [
      suite('unit', 'unit', onNode, ['test/support/no-processes.ts']),
      suite('processes', 'processes', onNode),
      suite('released', 'released', onNode),
      suite('tooling', 'tooling', onNode),
      suite('node', 'http', onNode),
      suite('workerd', 'http', onWorkerd),
      // These read the reference data, which is not part of the repository.
      suite('reference', 'reference/validation'),
      suite('reference-node', 'reference/http', onNode),
      suite('reference-workerd', 'reference/http', onWorkerd),
      // This needs Chromium.
      suite('browser', 'browser'),
      // These need bash and curl, or Schemathesis.
      suite('guides', 'guides'),
      suite('openapi', 'openapi'),
      // This needs Java and Maven.
      suite('keycloak', 'keycloak'),
    ],
  },
});
