import { expect, onTestFinished, test, vi } from 'vitest';
import { newId } from '../../../src/fhir/ids.ts';

test.each([
  [1, '00000000-0001'],
  [0x01a2_8ae5_ac0f, '01a28ae5-ac0f'],
  [0xffff_0000_ff00, 'ffff0000-ff00'],
])('an id made at %d ms is a version 7 UUID that begins with %s', (time, start) => {
  vi.setSystemTime(time);
  onTestFinished(() => void vi.useRealTimers());
  expect(newId()).toMatch(new RegExp(`^${start}-7[\\da-f]{3}-[89ab][\\da-f]{3}-[\\da-f]{12}$`));
});
