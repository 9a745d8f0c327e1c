import ucum from '@lhncbc/ucum-lhc';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseResource } from '../../../../src/fhir/parse.ts';
import { rules } from '../../../../src/generated/rules.ts';
import { parseRule } from '../../../../src/validator/compiler/invariants.ts';
import { Decimal } from '../../../../src/validator/validation/fhirpath/decimal.ts';
import { UnsupportedError } from '../../../../src/validator/validation/fhirpath/errors.ts';
import { Units } from '../../../../src/validator/validation/fhirpath/units.ts';
import { validate } from '../../../../src/validator/validation/index.ts';
import { evaluate, written } from '../../../support/fhirpath.ts';

const quantity = (value, code) => ({ value, system: 'http://unitsofmeasure.org', code });
const { resource: observation } = parseResource(`{
  "resourceType": "Observation", "status": "final", "valueInteger": 3, "effectiveDateTime": "2024-01-31",
  "component": [{"valueQuantity": {"value": 2.50, "system": "http://unitsofmeasure.org", "code": "g"}},
    {"valueQuantity": {"value": 2.5, "unit": "g"}}]
}`);

test.each(
  `value as integer > 0 → true ; status | value as integer → final,3
  0.1 + 0.2 → 0.3 ; 1.10 * 3 → 3.30 ; 2 / 3 → 0.6666666666666666666666666667 ; -2.5.round() → -3 ; -5.5 mod 2 → -1.5
  0.10000000000000000001 > 0.1 → true ; 2.power(-1) → ; 2.0.power(-1) → 0.5 ; 1.5 / 0 → ; 1.04 ~ 1.0 → true
  component[0].value.value → 2.50 ; component[0].value.value.lowBoundary(3) → 2.495 ; component[0].value = 2500 'mg' → true
  component[1].value = 2500 'mg' → ; 1 'kg' + 1 'g' → 1001 'g' ; 1 'kg' < 1 'm' → ; 37 'Cel' = 98.6 '[degF]' → true
  1 'mmol/L'.toQuantity('umol/dL') → 100 'umol/dL' ; 1 '[IU]' = 1000 'm[iU]' → true ; 1 '[iU]' = 1 '[CFU]' →
  60 '{beats}/min' = 1 'Hz' → true ; 6 'g' / 2 'm/s' → 3 'g/(m/s)' ; (1 'g' | 1000 'mg').count() → 1
  (7 '[pH]' | 7.0 '[pH]').count() → 1 ; 7 '[pH]' < 8 '[pH]' → true
  1 year = 12 months → true ; 1 year = 1 'a' → ; 1 year ~ 1 'a' → true ; 1 'constructor' = 1 'g' →
  effective + 1 month → 2024-02-29 ; @2024-02-29 - 1 year → 2023-02-28 ; @2014 + 23 months → 2015 ; @T23:30 + 1 hour → 00:30
  @9999 + 1 year → ; '2023-02-29'.convertsToDate() → false ; @2024-02.highBoundary() → 2024-02-29
  (@2020-01-01T10:00:00+10:00 | @2020-01-01T00:00:00Z).count() → 1 ; @2020-01-03T00:00:00 > @2020-01-01T00:00:00Z → true
  (5 | 6).select((7 | 8).where($index = 1) + $index) → 8,9 ; (1 | 2 | 3).aggregate($total * $this, 1) → 6
  ('a' | 'b').sort($this desc) → b,a ; 'é'.matches('^\\\\p{L}$') → true ; 'zz'.decode('hex') → ; now() = now() → true`
    .split(/ ; |\n */)
    .map((line) => line.split('→').map((part) => part.trim())),
)('%s gives [%s]', (source, expected) => {
  expect(evaluate(source, observation).map(written).join()).toBe(expected);
});

test.each([
  ["7 '[pH]' < 1 'mol/L'", /\[pH\] is not converted/],
  ["1 'Cel' + 1 'K'", /adds temperatures/],
  ["(1 'g').value", /computed quantity/],
  ["'a'.matches('\\\\Aa')", /syntax that JavaScript lacks/],
  ['10.0.power(100000)', /more than 500 digits/],
  ["1 'km999999999' > 1 'm'", /more than 500 digits/],
])('%s is unsupported', (source, reason) => {
  expect(() => evaluate(source)).toThrow(UnsupportedError);
  expect(() => evaluate(source)).toThrow(reason);
});

test('`as` needs one value, except in the rules of a profile', () => {
  expect(() => evaluate('component.value as Quantity', observation)).toThrow(/needs one value but found 2/);
  expect(parseRule('x-1', 'a.where(b as Quantity)')).toEqual(parseRule('x-1', 'a.where(b.ofType(Quantity))'));
});

test('the ends of a range are compared across units', () => {
  const rulesBrokenBy = (low, high) =>
    validate({ resourceType: 'Observation', status: 'final', code: { text: 'a' }, valueRange: { low, high } })
      .issue.filter(({ severity }) => severity === 'error')
      .map(({ details }) => details.coding[0].code);
  expect(rulesBrokenBy(quantity(500, 'mg'), quantity(1, 'g'))).toEqual([]);
  expect(rulesBrokenBy(quantity(1, 'g'), quantity(500, 'mg'))).toEqual(['rng-2']);
});

test('an invariant whose answer is unsupported is reported as not checked', () => {
  const valueRange = { low: quantity(7, '[pH]'), high: quantity(1, 'mol/L') };
  const { issue } = validate({ resourceType: 'Observation', status: 'final', code: { text: 'a' }, valueRange });
  expect(issue.filter(({ details }) => details.coding[0].code === 'rng-2')).toMatchObject([
    { severity: 'information', details: { text: 'rng-2 was not checked: the unit [pH] is not converted.' } },
  ]);
});

test('decimal arithmetic is exact, and a decimal is read back as it was written', () => {
  const decimals = fc
    .tuple(fc.bigInt(-(10n ** 24n), 10n ** 24n), fc.nat(12))
    .map(([digits, scale]) => new Decimal(digits, scale));
  fc.assert(
    fc.property(decimals, decimals, (a, b) => {
      expect(Decimal.of(String(a))).toEqual(a);
      expect(a.plus(b).minus(b).compare(a)).toBe(0);
      if (b.digits) expect(a.times(b).over(b).compare(a)).toBe(0);
    }),
    { seed: 1 },
  );
});

test('each unit has the size and the dimension that the UCUM library gives it', () => {
  const units = new Units(rules.units);
  const library = ucum.UcumLhcUtils.getInstance();
  const codes = Object.keys(JSON.parse(rules.units).definitions);
  expect(codes.length).toBeGreaterThan(270);
  const differing = codes.filter((code) => {
    const { numerator, denominator, bases } = units.scaleOf(code);
    const { magnitude_, dim_ } = library.getSpecifiedUnit(code, 'validate').unit;
    const dimension = ['m', 's', 'g', 'rad', 'K', 'C', 'cd'].map((base) => bases[base] ?? 0);
    const isSameSize = Math.abs(numerator.over(denominator).value / magnitude_ - 1) < 1e-9;
    return !isSameSize || dimension.some((power, index) => power !== (dim_.dimVec_?.[index] ?? 0));
  });
  expect(differing).toEqual([]);
});
