import { describe, expect, test } from 'vitest';
import { validate } from '../../../../src/validator/validation/index.ts';
import { errorsIn, listed, observation, patient, SAMPLE, summary, textOf, warningsIn } from './support.ts';

const URN = 'urn:uuid:6f0c1c1e-52d3-4b0e-9a57-0d6f6f1b7a11';
const bundleOf = (type, entry, more?) => ({ resourceType: 'Bundle', type, entry, ...more });

describe('a searchset', () => {
  const found = (resource, mode, search = 'Patient?active=true') =>
    bundleOf('searchset', [{ fullUrl: URN, resource, search: { mode } }], {
      link: [{ relation: 'self', url: `https://example.org/fhir/${search}` }],
    });
  const outcome = { resourceType: 'OperationOutcome', issue: [{ severity: 'warning', code: 'value' }] };

  test.each([
    found(patient({ id: 'a' }), 'match'),
    found(outcome, 'outcome'),
    found(observation({ id: 'a' }), 'include'),
    found(observation({ id: 'a' }), 'match', 'Patient/1/Observation'),
    found(observation({ id: 'a' }), 'match', 'Patient/1/$everything'),
  ])('is valid, case %#', (bundle) => {
    expect(errorsIn(bundle)).toEqual([]);
  });

  test.each([
    ['must have an id', found(patient({ active: true }), 'include')],
    ['must be an OperationOutcome', found(patient({ id: 'a' }), 'outcome')],
    ['was for Patient', found(observation({ id: 'a' }), 'match')],
    ['was for Patient or Group', found(observation({ id: 'a' }), 'match', '?_type=Patient,Group')],
  ])('%s', (reason, bundle) => {
    expect(textOf(bundle, 'search-entry')).toContain(reason);
  });
});

test('only a searchset or a history has pages', () => {
  const paged = (type) => bundleOf(type, undefined, { link: [{ relation: 'next', url: 'https://example.org/2' }] });
  expect(['searchset', 'history', 'collection'].map((type) => errorsIn(paged(type)))).toEqual([
    [],
    [],
    ['bundle-link at Bundle.link[0]'],
  ]);
});

test("a message holds its header's focus", () => {
  const header = {
    resourceType: 'MessageHeader',
    eventUri: 'urn:a',
    source: { endpoint: 'urn:b' },
    focus: [{ reference: URN }],
  };
  const entry = { fullUrl: 'urn:oid:2.999.1', resource: header };
  expect(errorsIn(bundleOf('message', [entry]))).toEqual([
    'reference-unresolved at Bundle.entry[0].resource.focus[0].reference',
  ]);
  expect(errorsIn(bundleOf('message', [entry, { fullUrl: URN, resource: patient({ active: true }) }]))).toEqual([]);
});

test.each([
  ['Patient/1', []],
  ['Patient?identifier=urn:a|1&name:exact=B', []],
  ['1', ['reference-form']],
  ['Patient?=1', ['reference-form']],
])('in a collection, the reference %s gives %j', (reference, rules) => {
  const bundle = bundleOf('collection', [{ fullUrl: URN, resource: observation({ subject: { reference } }) }]);
  expect(errorsIn(bundle)).toEqual(rules.map((rule) => `${rule} at Bundle.entry[0].resource.subject.reference`));
});

describe('one cause is one error', () => {
  const { length } = summary().bundle.entry;
  const rewritten = (styles) =>
    JSON.parse(SAMPLE, (key, value) => (styles[key] && value.startsWith('urn:uuid:') ? styles[key](value) : value));
  const bare = (url) => url.slice('urn:uuid:'.length);

  describe.each([
    ['lower case', (url) => `urn:uuid:${bare(url).toUpperCase()}`],
    ['needs hyphens', (url) => url.replaceAll('-', '')],
    ['absolute URL', bare],
  ])('every fullUrl is wrong: %s', (reason, style) => {
    test.each([true, false])('references written the same way: %s', (isSame) => {
      const { issue } = validate(rewritten({ fullUrl: style, reference: isSame && style }));
      const [error, ...others] = issue.filter(({ severity }) => severity !== 'information');
      expect(others).toEqual([]);
      expect(error.expression).toEqual(['Bundle.entry[0].fullUrl']);
      expect(error.details.text).toMatch(new RegExp(`${reason}.* the first of ${length} entries`));
    });
  });

  test('every reference lacks its urn:uuid:', () => {
    const bundle = rewritten({ reference: bare });
    expect([errorsIn(bundle).length, warningsIn(bundle)]).toEqual([1, []]);
    expect(textOf(bundle, 'reference-unresolved')).toMatch(/Did you mean urn:uuid:.* the first of \d+ references/);
  });

  test('different faults in fullUrls stay apart', () => {
    const { bundle } = summary();
    bundle.entry[1].fullUrl = bare(bundle.entry[1].fullUrl);
    bundle.entry[2].fullUrl = bundle.entry[2].fullUrl.replaceAll('-', '');
    expect(errorsIn(bundle).sort()).toEqual([
      'full-url at Bundle.entry[1].fullUrl',
      'primitive at Bundle.entry[2].fullUrl',
    ]);
  });

  test.each(['timestamp', 'identifier'])('a summary has no %s', (name) => {
    expect(errorsIn({ ...summary().bundle, [name]: undefined })).toEqual([`required at Bundle.${name}`]);
  });

  test.each([
    ['xml-syntax', '<Patient xmlns="http://hl7.org/fhir"><active></Patient>'],
    ['xml-form', '<Patient xmlns="http://hl7.org/fhir"><active value="true" colour="red"/></Patient>'],
    ['json-syntax', '{"resourceType": "Patient",}'],
    ['encoding', new Uint8Array([0x7b, 0xff, 0x7d])],
  ])('unreadable input has the rule %s', (rule, input) => {
    expect(listed(validate(input).issue)).toEqual([expect.stringMatching(`^${rule} at`)]);
  });
});
