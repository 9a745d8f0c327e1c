import { spawnSync } from 'node:child_process';
import { join } from 'node:path';

const tests = join(import.meta.dirname, '../test/alerts/alerts.test.yml');
const { error, status } = spawnSync('promtool', ['test', 'rules', tests], { stdio: 'inherit' });
if (error) {
  console.error(`promtool could not be run, so the alert rules were not tested (${error.message}).`);
  console.error('It comes with Prometheus. On Debian, run: apt-get install --no-install-recommends prometheus');
}
process.exitCode = status ?? 1;
