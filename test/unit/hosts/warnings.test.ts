import { expect, onTestFinished, test } from 'vitest';
import { startGateway } from '../../support/gateway.ts';

test.each([
  ['', true],
  ['trusted', false],
])('ACCESS_POLICY="%s" draws a warning at start-up: %s', async (ACCESS_POLICY, isWarned) => {
  const gateway = await startGateway({ ACCESS_POLICY }, 'node');
  onTestFinished(gateway.stop);
  expect(gateway.logs.some(({ message }) => message?.startsWith('ACCESS_POLICY is not set'))).toBe(isWarned);
});
