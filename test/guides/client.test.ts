import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startGateway } from '../support/gateway.ts';
import { codeBlocks, projectWith, root, typeErrors } from './support.ts';

test("the client's first example compiles against the built package, and runs", async () => {
  const gateway = await startGateway();
  onTestFinished(gateway.stop);
  const folder = projectWith({ 'example.ts': codeBlocks('client.md', 'ts')[0] });
  expect(await typeErrors(folder, 'example.ts')).toBe('');

  const { publishAndRead } = await import(join(folder, 'example.ts'));
  const summary = readFileSync(join(root, 'samples/patient-summary.json'));
  const token = await gateway.token({ scope: 'user/*.cruds' });
  expect(await publishAndRead(gateway.baseUrl, token, summary, '8003608129473500')).toMatchObject({ type: 'document' });
});
