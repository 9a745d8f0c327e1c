import { defineConfig } from 'vitest/config';

// Apart from the other suites, because it rebuilds dist/ and installs from the registry.
export default defineConfig({ test: { include: ['test/package/*.test.ts'], testTimeout: 120_000 } });
