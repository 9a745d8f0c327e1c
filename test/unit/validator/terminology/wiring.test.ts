import { expect, onTestFinished, test } from 'vitest';
import { createDevIssuer } from '../../../../src/auth/dev-issuer.ts';
import { serveMetrics } from '../../../../src/hosts/node/metrics.ts';
import { parseSettings } from '../../../../src/settings/settings.ts';
import { createTerminologyCheck } from '../../../../src/validator/terminology/check.ts';
import { startMockServer } from '../../../support/mock-server.ts';
import { newStores } from '../../../support/operator.ts';

test('half of a terminology client is refused, with the settings that are missing', async () => {
  const { settings } = await createDevIssuer();
  expect(() =>
    parseSettings({ ...settings, TERMINOLOGY_URL: 'https://tx.example.org', TERMINOLOGY_CLIENT_ID: 'a' }),
  ).toThrow(
    'TERMINOLOGY_TOKEN_URL: is needed with TERMINOLOGY_CLIENT_ID\nTERMINOLOGY_CLIENT_SECRET: is needed with TERMINOLOGY_CLIENT_ID',
  );
});

test('a failure of the terminology server is counted by its reason', async () => {
  const metrics = await serveMetrics({ host: '127.0.0.1', port: 0 }, { stores: await newStores(), settings: {} });
  onTestFinished(metrics.stop);
  const { origin } = await startMockServer(() => ({ status: 401 }));
  const unchecked = [
    { valueSet: 'https://example.org/ValueSet/a', codings: [{ code: 'a' }], expression: 'Basic.code' },
  ];
  await createTerminologyCheck({ url: origin }, metrics.observe)({ issues: [], unchecked });
  const text = await (await fetch(`http://127.0.0.1:${metrics.port}/metrics`)).text();
  expect(text).toContain('mhd_gateway_terminology_failures_total{reason="unauthorised"} 1\n');
});
