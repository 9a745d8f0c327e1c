import { readFileSync } from 'node:fs';
import { SaxesParser } from 'saxes';
import { beforeAll, expect, test } from 'vitest';
import { parseResource } from '../../../src/fhir/parse.ts';
import { UnsupportedError } from '../../../src/validator/validation/fhirpath/errors.ts';
import { typeOf } from '../../../src/validator/validation/fhirpath/values.ts';
import { evaluate, written } from '../../support/fhirpath.ts';
import { referencePath } from '../../support/reference-data.ts';

const read = (name) => readFileSync(referencePath('cases/hl7-test-cases/fhirpath', name), 'utf8');

/**
 * These cases expect a refusal from a type check made before evaluation, which FHIRPath leaves optional and the
 * evaluator does not make. They count as failed, and each must give the answer that evaluation without the check has.
 */
const WITHOUT_TYPE_CHECK = {
  'name.given1': [],
  'Encounter.name.given': [],
  '(Observation.value as Period).unit': [],
  'Observation.valueQuantity.unit': ['lbs'],
  'Observation.valueQuantity.exists()': ['true'],
  "iif('non boolean criteria', 'true-result', 'true-result')": ['true-result'],
  'Patient.children().skip(1)': expect.arrayContaining(['male', '1974-12-25']),
};

function readCases() {
  const cases = [];
  const parser = new SaxesParser();
  let text = '';
  parser.on('opentag', ({ name, attributes }) => {
    text = '';
    if (name === 'test') cases.push({ ...attributes, outputs: [] });
  });
  parser.on('text', (part) => {
    text += part;
  });
  parser.on('closetag', ({ name, attributes }) => {
    if (name === 'expression') Object.assign(cases.at(-1), attributes, { source: text });
    if (name === 'output') cases.at(-1).outputs.push({ type: attributes.type, text });
  });
  parser.write(read('tests-fhir-r4.xml')).close();
  return cases;
}

function isOutput(item, { type, text }) {
  const ours = typeOf(item).replace('System.', '').toLowerCase();
  if (/^(boolean|integer|decimal|Quantity)$/.test(type) && ours !== type.toLowerCase()) return false;
  // Zero has no sign.
  return written(item) === text.replace(/^@T?/, '').replace(/^-(0\.0+)$/, '$1');
}

function judge({ source, inputfile, invalid, predicate, ordered, outputs }) {
  const resource = inputfile && parseResource(read(inputfile)).resource;
  let items;
  try {
    items = evaluate(source, resource);
  } catch (error) {
    const isUnsupported = error instanceof UnsupportedError || /is not implemented/.test(error.message);
    if (isUnsupported) return { verdict: 'unsupported' };
    const isCrash = error instanceof TypeError || error instanceof RangeError;
    return { verdict: invalid && !isCrash ? 'right' : 'wrong', got: error.message };
  }
  if (predicate === 'true') items = [items.length > 0];
  const got = items.map(written);
  if (invalid) return { verdict: Object.hasOwn(WITHOUT_TYPE_CHECK, source) ? 'no type check' : 'wrong', got };
  const matches = (output, index) =>
    ordered === 'false' ? items.some((item) => isOutput(item, output)) : isOutput(items[index], output);
  return { verdict: items.length === outputs.length && outputs.every(matches) ? 'right' : 'wrong', got };
}

let results;
const judged = (wanted) => results.filter(({ verdict }) => verdict === wanted);

beforeAll(() => {
  results = readCases().map((each) => ({ source: each.source, expected: each.outputs, ...judge(each) }));
}, 60_000);

test("no case of HL7's FHIRPath suite gets a wrong answer", () => {
  expect(judged('wrong')).toEqual([]);
});

test('the cases that need a type check before evaluation get the answer of an evaluation without one', () => {
  expect(Object.fromEntries(judged('no type check').map(({ source, got }) => [source, got]))).toEqual(
    WITHOUT_TYPE_CHECK,
  );
});

test('at least 95% of the cases pass, and only those on which the suite and the specification differ are unsupported', () => {
  console.log(`${judged('right').length} of ${results.length} FHIRPath cases pass`);
  expect(results.length).toBeGreaterThan(900);
  expect(judged('right').length / results.length).toBeGreaterThanOrEqual(0.95);
  expect([...new Set(judged('unsupported').map(({ source }) => source))]).toEqual([
    "@1973-12-25T00:00:00.000+10:00 + 0.1 's'",
    '@2014-01-01T08.highBoundary(17)',
  ]);
});
