import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { ValidationState } from '../../../../src/validator/validation/engine/state.ts';
import { validate } from '../../../../src/validator/validation/index.ts';
import { AU_PS_BUNDLE, foreignSubjects, IPS_BUNDLE } from '../../../../src/validator/validation/summary.ts';
import { errorsIn, listed, observation, patient, RESULTS, SAMPLE, summary } from './support.ts';

function placesIn(value) {
  return Object.entries(value).flatMap(([key, child]) => [
    [value, key],
    ...(typeof child === 'object' ? placesIn(child) : []),
  ]);
}

test('any value at any place gives a verdict, in an outcome that is itself valid', () => {
  const count = placesIn(JSON.parse(SAMPLE)).length;
  const awkward = fc.constantFrom(null, [], {}, [null], [[]], '', '#', 'Resource', '__proto__', { toString: 1 }, [
    { toString: 1, system: { toString: 1 } },
  ]);
  const edit = fc.tuple(
    fc.nat(count - 1),
    fc.oneof(
      awkward,
      fc.jsonValue({ maxDepth: 2 }),
      fc.nat(count - 1).map((from) => ({ from })),
    ),
  );
  fc.assert(
    fc.property(
      fc.array(edit, { minLength: 1, maxLength: 8 }),
      fc.constantFrom(AU_PS_BUNDLE, IPS_BUNDLE),
      (edits, profile) => {
        const bundle = JSON.parse(SAMPLE);
        const places = placesIn(bundle);
        for (const [at, value] of edits) {
          const [source, key] = places[value?.from] ?? [];
          places[at][0][places[at][1]] = structuredClone(source ? source[key] : value);
        }
        const outcome = validate(bundle, { profile });
        expect(outcome.issue.filter(({ code }) => code === 'exception' || code === 'too-costly')).toEqual([]);
        expect(errorsIn(outcome)).toEqual([]);
        foreignSubjects(bundle);
      },
    ),
    { seed: 1, numRuns: 200 },
  );
});

test.each([[null], [undefined], [7], [[]], [{}], [{ resourceType: 7 }]])('%j is not a resource', (input) => {
  expect(errorsIn(input)).toEqual(['resource-type at Resource']);
});

test('unreadable text gets the reason from the reader', () => {
  expect(validate('{"resourceType":').issue).toMatchObject([
    { severity: 'error', details: { text: expect.stringContaining('line 1') } },
  ]);
});

test('an object that holds itself is refused', () => {
  const extension = { url: 'https://example.org/a', extension: [] };
  extension.extension.push(extension, extension);
  const resource = patient({ id: 'p' });
  resource.contained = [resource];
  expect(errorsIn(patient({ extension: [extension] }))).toEqual(['too-costly at Patient']);
  expect(errorsIn(resource)).toEqual(['too-costly at Patient']);
});

test('an outcome is capped, and an error after thousands of warnings is still in it', () => {
  const modifierExtension = Array.from({ length: 5000 }, (_, n) => ({
    url: `https://example.org/${n}`,
    valueInteger: n,
  }));
  const { issue } = validate(patient({ modifierExtension, gender: 'F' }));
  expect(issue).toHaveLength(201);
  expect(listed(issue)).toEqual(['binding at Patient.gender']);
  expect(issue.at(-1).details.text).toBe('Only the first 200 issues are listed.');
});

test('a circle of 10,000 references walks each resource twice at most, and finds an error deep in it', () => {
  const { bundle, add, first, section } = summary();
  const { id, text, ...result } = first('Observation');
  const added = Array.from({ length: 10_000 }, () => {
    const resource = structuredClone(result);
    return { resource, ...add(resource) };
  });
  added.forEach(({ resource }, n) => {
    resource.hasMember = [{ reference: added[(n + 1) % added.length].reference }];
  });
  section(RESULTS).entry.push({ reference: added[0].reference });
  added[9000].resource.issued = 'yesterday';

  const resultFor = vi.spyOn(ValidationState.prototype, 'resultFor');
  expect(errorsIn(bundle)).toEqual([`primitive at ${added[9000].path}.issued`]);
  const walks = new Set(resultFor.mock.results.map(({ value }) => value));
  resultFor.mockRestore();
  expect(walks.size).toBeLessThanOrEqual(2 * bundle.entry.length);
});

test('an invariant that is quadratic in the data is stopped', () => {
  const coding = Array.from({ length: 20_000 }, (_, n) => ({ code: `c${n}` }));
  const component = coding.map(() => ({ code: { coding: [{ code: 'other' }] } }));
  expect(errorsIn(observation({ code: { coding }, valueInteger: 1, component }))).toEqual([
    'too-costly at Observation',
  ]);
});
