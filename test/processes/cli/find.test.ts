import { expect, test } from 'vitest';
import { runCommand } from '../../support/gateway-process.ts';
import { startMockServer } from '../../support/mock-server.ts';

test("find --json escapes a control character in a server's title", async () => {
  const resource = { resourceType: 'DocumentReference', content: [{ attachment: { title: 'a\u009b2J' } }] };
  const { origin } = await startMockServer(() => ({ body: { resourceType: 'Bundle', entry: [{ resource }] } }));
  const { stdout } = await runCommand(['find', '--json', '--patient', '1'], { MHD_URL: origin, MHD_TOKEN: 'token' });
  expect(stdout).toContain('a\\u009b2J');
  expect(JSON.parse(stdout)).toEqual(resource);
});
