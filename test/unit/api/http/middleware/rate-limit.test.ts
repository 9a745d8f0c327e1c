import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { createRateLimit } from '../../../../../src/api/http/middleware/rate-limit.ts';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

test('each key has its own allowance, which returns when Retry-After says', () => {
  const spend = createRateLimit(2);
  spend('a');
  vi.advanceTimersByTime(20_000);
  spend('a');
  spend('b');
  expect(() => spend('a')).toThrow(expect.objectContaining({ status: 429, headers: { 'Retry-After': '40' } }));
  vi.advanceTimersByTime(40_000);
  expect(() => spend('a')).not.toThrow();
});

test('a flood of keys does not clear the count of another', () => {
  const spend = createRateLimit(1);
  spend('a');
  expect(() => {
    for (let key = 0; key < 60_000; key++) spend(String(key));
  }).toThrow(/Over the limit/);
  expect(() => spend('a')).toThrow(/Over the limit/);
});

test('zero means no limit', () => {
  expect(() => createRateLimit(0)('a')).not.toThrow();
});
