import { describe, expect, test } from 'vitest';
import { parseNodeSettings } from '../../src/hosts/node/settings.ts';
import { parseSettings } from '../../src/index.ts';
import { releases } from './surface.ts';

describe.each(releases)('release $version', (released) => {
  // No given value is a default, so a setting that is no longer read cannot pass unnoticed.
  test.each([
    ['gateway', parseSettings],
    ['node', parseNodeSettings],
  ])('every released %s setting is read as it was', (kind, parse) => {
    const { given, read } = released.settings[kind];
    expect(parse(given)).toMatchObject(read);
  });
});

test('AWS_DEFAULT_REGION stands in for AWS_REGION', () => {
  expect(parseNodeSettings({ AWS_DEFAULT_REGION: 'ap-southeast-2' }).AWS_REGION).toBe('ap-southeast-2');
});
