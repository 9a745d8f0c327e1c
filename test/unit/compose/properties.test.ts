import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ComposeError, compose } from '../../../src/compose/index.ts';
import { forEachObject } from '../../../src/fhir/narrative-links.ts';
import { isError } from '../../../src/fhir/outcome.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { sample } from '../fhir/support.ts';
import { allergy, composed, encounter, medicine, patient, problem, result, stranger, to } from './support.ts';

const link = (type) =>
  fc.option(
    fc.nat(7).map((n) => to(`${type}/r${n}`)),
    { nil: undefined },
  );
const traits = fc.record({
  kind: fc.nat(4),
  isTheirs: fc.boolean(),
  year: fc.integer({ min: 2020, max: 2025 }),
  encounter: link('Encounter'),
  member: link('Observation'),
  reason: link('Condition'),
  by: fc.constantFrom(undefined, to('Patient/pat'), to('Patient/other'), to('Practitioner/gone')),
  status: fc.constantFrom('active', 'stopped', 'entered-in-error'),
});

function resourceOf({ kind, isTheirs, year, encounter: visit, member, reason, by, status }, n) {
  const [id, subject] = [`r${n}`, to(isTheirs ? 'Patient/other' : 'Patient/pat')];
  const resource = [
    allergy(id, { patient: subject, encounter: visit, asserter: by }),
    problem(id, { subject, encounter: visit, recorder: by }),
    medicine(id, { subject, status, reasonReference: reason && [reason] }),
    result(id, {
      subject,
      code: { text: 'Sodium' },
      effectiveDateTime: `${year}-01-01`,
      hasMember: member && [member],
    }),
    encounter(id, { subject, reasonReference: reason && [reason] }),
  ][kind];
  return { ...resource, identifier: [{ value: isTheirs ? 'SECRET' : 'own' }] };
}

test("any records give one valid summary in any order, which has nobody else's and accounts for all the patient's", () => {
  const orders = fc.array(traits, { maxLength: 8, size: 'max' }).chain((list) => {
    const input = [patient, stranger, ...list.map(resourceOf)];
    return fc.tuple(fc.constant(input), fc.shuffledSubarray(input, { minLength: input.length }));
  });
  const property = fc.property(orders, ([input, shuffled]) => {
    const before = JSON.stringify(input);
    const { json, notes, resource, reasons } = composed(input);
    expect(composed(shuffled)).toMatchObject({ json, notes });
    expect(json).not.toContain('SECRET');
    expect(JSON.stringify(input)).toBe(before);
    const own = input.filter(({ identifier }) => identifier[0].value === 'own');
    expect(own.filter(({ id }) => !resource(id) && reasons(id).length === 0)).toEqual([]);
  });
  fc.assert(property, { seed: 24, numRuns: 60 });
});

test('a damaged element gives a valid summary or a ComposeError', () => {
  const junk = fc.constantFrom(
    undefined,
    null,
    '',
    'x',
    7,
    true,
    [],
    {},
    [null],
    ['x'],
    [{}],
    [[]],
    { reference: 7 },
    to('#'),
  );
  const property = fc.property(fc.nat(), junk, (place, value) => {
    const document = JSON.parse(sample);
    const members = [];
    forEachObject(document, (object) => members.push(...Object.keys(object).map((key) => [object, key])));
    const [object, key] = members[place % members.length];
    object[key] = value;
    let json;
    try {
      ({ json } = compose(document));
    } catch (error) {
      if (error instanceof ComposeError) return;
      throw error;
    }
    expect(validate(json).issue.filter(isError)).toEqual([]);
  });
  fc.assert(property, { seed: 24, numRuns: 100 });
});
