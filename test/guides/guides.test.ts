import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { startGateway } from '../support/gateway.ts';

const root = join(import.meta.dirname, '../..');

test.each([
  ['producer.md', ['"resourceType":"OperationOutcome"', '"status":"entered-in-error"']],
  ['consumer.md', ['"id": "synthetic-summary"', '<Bundle xmlns="http://hl7.org/fhir">', '"total":3']],
])('every command in %s succeeds', async (page, expected) => {
  const blocks = [...readFileSync(join(root, 'docs', page), 'utf8').matchAll(/```sh\n(.*?)```/gs)].map(
    ([, commands]) => commands,
  );
  const gateway = await startGateway();
  try {
    const env = {
      PATH: process.env.PATH,
      BASE: gateway.baseUrl,
      TOKEN: await gateway.token({ scope: 'user/*.cruds' }),
    };
    const { stdout } = await promisify(execFile)('bash', ['-euc', blocks.join('\n')], { cwd: root, env });
    for (const text of expected) expect(stdout).toContain(text);
    expect(gateway.logs.filter(({ status }) => status >= 400)).toEqual([]);
  } finally {
    await gateway.stop();
  }
});
