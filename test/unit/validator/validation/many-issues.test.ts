import { expect, it } from 'vitest';
import { checkResource } from '../../../../src/validator/validation/check.ts';

const entryOf = (resource) => ({ fullUrl: `urn:uuid:${crypto.randomUUID()}`, resource });
const errorsIn = (entry) =>
  checkResource({ resourceType: 'Bundle', type: 'collection', entry }).issues.filter(
    ({ severity }) => severity === 'error',
  );

it('finds an error that comes after more warnings than a validation keeps', () => {
  const subject = { reference: 'Basic/1' };
  const warned = () => entryOf({ resourceType: 'Flag', status: 'active', code: { text: 'A flag' }, subject });
  const entries = Array.from({ length: 5100 }, warned);
  expect(checkResource(entries[0].resource).issues.map(({ severity }) => severity)).toContain('warning');
  const errors = errorsIn([...entries, entryOf({ resourceType: 'Patient', gender: 'purple' })]);
  expect(errors.map(({ expression }) => expression[0])).toEqual(['Bundle.entry[5100].resource.gender']);
});

it('says that a count is only a lower bound when errors were left out', () => {
  const named = entryOf({ resourceType: 'Patient', id: 'a' });
  const focus = Array(10).fill({ reference: 'Patient/a' });
  const observation = () => entryOf({ resourceType: 'Observation', status: 'final', code: { text: 'A' }, focus });
  const textFor = (count) =>
    checkResource({
      resourceType: 'Bundle',
      type: 'document',
      entry: [named, ...Array.from({ length: count }, observation)],
    })
      .issues.map(({ details }) => details.text)
      .find((text) => text.includes('the first of'));
  expect(textFor(100)).toContain('the first of 1000 references');
  expect(textFor(700)).toMatch(/the first of at least \d+ references/);
});
