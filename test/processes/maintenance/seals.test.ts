import { expect, it, onTestFinished } from 'vitest';
import { startNodeHost } from '../../../src/hosts/node.ts';
import { BACKUP, legend } from '../../released/answers-0.2.0.ts';
import { runCommand, trust } from '../../support/gateway-process.ts';
import { newFolder, newStores, succeeds } from '../../support/operator.ts';
import { eventually } from '../../support/recipient.ts';
import { change, KEY, OTHER_KEY, PERIOD, recordsAt, sealAll } from '../../support/seals.ts';

const printed = (code, text) => ({ code, stdout: expect.stringContaining(text) });

it('seals the trail of 0.2.0, and verify tells 1,569 deleted records from an erasure or a wrong key', async () => {
  const store = await newStores();
  const keyed = { ...store.settings, AUDIT_SEAL_KEY: KEY };
  await succeeds(['import', BACKUP], store.settings);
  const time = Date.UTC(2020, 0, 1);
  await recordsAt(store, Array(1569).fill(time));
  const { seal } = (await sealAll(store, Math.max(Date.now(), +new Date(legend.recorded)) + 2 * PERIOD)).at(-1);

  const erase = ['erase', '--ihi', legend.patients.mia.ihi, '--reason', 'Order 17', '--yes'];
  expect(await succeeds(erase, keyed)).toContain('"event":"audit-seal"');
  expect(await succeeds(['verify', '--audit', '--seal', seal], keyed)).toContain('No tampering was found');
  const later = seal.replace(/^\d+/, '9999');
  expect(await runCommand(['verify', '--seal', later], keyed)).toMatchObject(printed(1, 'to 9999: missing'));
  const wrong = { ...keyed, AUDIT_SEAL_KEY: OTHER_KEY };
  expect(await runCommand(['verify', '--audit'], wrong)).toMatchObject(printed(2, 'a key that was not given'));
  expect(await succeeds(['verify'], store.settings)).toContain('was not checked, because AUDIT_SEAL_KEY is not set');

  await change(store, `delete from resources where created = ${time}`);
  expect(await runCommand(['verify'], keyed)).toMatchObject(
    printed(1, '2020-01-01T00:00:00Z to 2020-01-01T00:05:00Z: 1569 records removed'),
  );
});

it('gives the time of the last seal as a metric, only when sealing is on', async () => {
  async function scraper(settings) {
    const env = { ...trust, DATA_DIR: newFolder(), PORT: '0', METRICS_PORT: '0', ...settings };
    const host = await startNodeHost(env, { log() {} });
    onTestFinished(host.stop);
    return async () => (await fetch(`http://127.0.0.1:${host.metricsPort}/metrics`)).text();
  }
  const [on, off] = [await scraper({ AUDIT_SEAL_KEY: KEY }), await scraper({})];
  await eventually(async () => {
    const [, seconds] = /^mhd_gateway_audit_last_seal_timestamp_seconds (.+)$/m.exec(await on());
    expect(Math.abs(seconds - Date.now() / 1000)).toBeLessThan(600);
  });
  expect(await off()).not.toMatch(/^mhd_gateway_audit_last_seal/m);
});
