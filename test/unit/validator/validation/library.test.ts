import { expect, test } from 'vitest';
import { validate } from '../../../../src/validator/validation/index.ts';

test('an exception during validation becomes an issue', () => {
  const patient = {
    resourceType: 'Patient',
    get gender() {
      throw new Error('No gender.');
    },
  };
  expect(validate(patient).issue).toMatchObject([
    { severity: 'error', code: 'exception', details: { text: 'The resource could not be validated. No gender.' } },
  ]);
});

test.each(['rules.json', { rules: {} }, 5])(
  '%j in place of compiled rules is an issue that says what is needed',
  (rules) => {
    expect(validate({ resourceType: 'Patient' }, { rules }).issue).toMatchObject([
      { severity: 'error', details: { text: expect.stringContaining('loadGuides') } },
    ]);
  },
);
