import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseJson, writeJson } from '../../../src/fhir/json.ts';
import { positionOf } from '../../../src/fhir/lines.ts';
import { parseResource, serialise } from '../../../src/fhir/parse.ts';
import { readXml } from '../../../src/fhir/xml/reader.ts';
import { damaged, resourceText, sample, seeded } from './support.ts';

const XHTML = 'http://www.w3.org/1999/xhtml';
const patient = (content, attributes = '') =>
  `<Patient xmlns="http://hl7.org/fhir"${attributes}>\n${content}</Patient>`;
const body = (resource) => serialise(resource, 'xml').replace(/^.*?\?>/, '');

test('both directions give the forms that FHIR prescribes', () => {
  const json =
    '{"resourceType":"Patient","id":"a","contained":[{"resourceType":"Observation","valueQuantity":{"value":2.50}}],' +
    '"active":false,"name":[{"id":"n","given":["A & B",null],"_given":[null,{"extension":[{"url":"u","valueInteger":1}]}]}]}';
  const xml =
    '<Patient xmlns="http://hl7.org/fhir"><id value="a"/><contained><Observation><valueQuantity><value value="2.50"/>' +
    '</valueQuantity></Observation></contained><active value="false"/><name id="n"><given value="A &amp; B"/>' +
    '<given><extension url="u"><valueInteger value="1"/></extension></given></name></Patient>';
  expect(body(parseJson(json))).toBe(xml);
  expect(writeJson(parseResource(xml).resource)).toBe(json);
});

test('elements are written in the order of the definition', () => {
  expect(body({ gender: 'male', resourceType: 'Patient', active: true })).toContain('<active value="true"/><gender');
});

test('any resource survives JSON to XML and back, to the character', () => {
  const property = fc.property(resourceText, (text) => {
    const { resource, issues } = parseResource(serialise(parseJson(text), 'xml'));
    expect(issues).toEqual([]);
    expect(writeJson(resource)).toBe(text);
  });
  fc.assert(property, seeded(200));
});

describe('narrative', () => {
  const read = (div, attributes) => parseResource(patient(`<text>${div}</text>`, attributes)).resource.text.div;
  const written = (div) => read(/<text>(.*)<\/text>/s.exec(body({ resourceType: 'Patient', text: { div } }))[1]);

  test('CRLF gives the same string as LF', () => {
    expect(read(`<div xmlns="${XHTML}">a\r\nb</div>`)).toBe(`<div xmlns="${XHTML}">a\nb</div>`);
  });

  test('a prefix declared further out is resolved', () => {
    expect(read('<h:div>a &lt; <h:b class="x">b</h:b> c<h:br/></h:div>', ` xmlns:h="${XHTML}"`)).toBe(
      `<div xmlns="${XHTML}">a &lt; <b class="x">b</b> c<br/></div>`,
    );
  });

  test('markup that is not well-formed is written as text', () => {
    expect(written('</text><id value="x"/>')).toBe(`<div xmlns="${XHTML}">&lt;/text&gt;&lt;id value="x"/&gt;</div>`);
  });

  test('a div is written with its namespace and without a prolog', () => {
    expect(written('<?xml version="1.0"?><div><p>a</p></div>')).toBe(`<div xmlns="${XHTML}"><p>a</p></div>`);
  });
});

test('the writer gives well-formed XML for any object', () => {
  const text = fc.string({ unit: fc.constantFrom(...'<>&"/a\u0000\u000b\uffff', '\ud83d', '<div>', '</div>', ']]>') });
  const names = ['id', 'text', 'div', 'name', 'given', '_given', 'contained', 'resourceType', '__proto__', '<a b'];
  const anything = fc.anything({ key: fc.constantFrom(...names), values: [text, fc.double(), fc.constant(null)] });
  const property = fc.property(fc.dictionary(fc.constantFrom(...names), anything), text, (fields, div) => {
    const resource = { ...fields, text: { div }, resourceType: 'Patient' };
    expect(readXml(serialise(resource, 'xml')).name).toBe('Patient');
  });
  fc.assert(property, seeded(500));
});

test.each([
  [
    '<gender value="male"/><active value="true"/>',
    'Patient.active',
    'out of order: in Patient it comes before "gender"',
  ],
  ['<name><colour value="a"/></name>', 'Patient.name[0]', 'Unknown element "colour": HumanName'],
  ['<gender value="male"/><gender value="other"/>', 'Patient.gender', 'is repeated'],
  ['<gender>male</gender>', 'Patient.gender', 'holds the text "male"'],
  ['<name><![CDATA[ ]]></name>', 'Patient.name[0]', 'CDATA section is not allowed'],
  ['<name><?p?></name>', 'Patient.name[0]', 'processing instruction is not allowed'],
  ['<name value="a"/>', 'Patient.name[0]', 'no attribute "value"'],
  ['<name __proto__="a"/>', 'Patient.name[0]', 'no attribute "__proto__"'],
  ['<extension><url value="u"/></extension>', 'Patient.extension[0]', 'is an attribute, not an element'],
  ['<name xmlns="urn:x"><text value="a"/></name>', 'Patient.name[0]', 'is in the namespace "urn:x"'],
  ['<active value="yes"/>', 'Patient.active', '"yes" is not a valid boolean'],
  ['<multipleBirthInteger value="01"/>', 'Patient.multipleBirthInteger', '"01" is not a valid integer'],
  ['<contained><Basic/><Basic/></contained>', 'Patient.contained[0]', 'exactly one resource'],
])('%s is one error at %s', (content, path, reason) => {
  const { resource, issues } = parseResource(patient(content));
  expect(resource.resourceType).toBe('Patient');
  expect(issues).toMatchObject([
    { severity: 'error', expression: [path], details: { text: expect.stringContaining(reason) } },
  ]);
  expect(positionOf(issues[0]).line).toBe(2);
});

test('comments pass, and a schema location is only a warning', () => {
  const schema = ' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="a b"';
  expect(parseResource(patient('<!-- a & b -->', schema)).issues).toMatchObject([{ severity: 'warning' }]);
});

test.each([
  [
    'a DOCTYPE',
    `<!DOCTYPE Patient [<!ENTITY a "b">]>${patient('<id value="&a;"/>')}`,
    /DOCTYPE is refused.*line 1, column 1\)/,
  ],
  ['a bare ampersand', patient('<id value="a & b"/>\n\n'), /"&" is not an XML entity.*line 2, column 14\)/],
  ['an HTML entity', patient('&nbsp;'), /"&nbsp;" is not an XML entity/],
  ['a missing end tag', patient('<name>\n'), /expected the end tag of "name" \(line 3, column 1\)/],
  ['a cut-off text', patient('').slice(0, -10), /unclosed tag: Patient/],
  ['two roots', patient('') + patient(''), /only one root/],
  ['no namespace', '<Patient/>', /is in no namespace; FHIR XML needs xmlns=/],
  ['another vocabulary', '<ClinicalDocument xmlns="urn:hl7-org:v3"/>', /"ClinicalDocument" is not a FHIR R4 resource/],
  ['deep elements', patient('<a>'.repeat(1_000_000)), /XML is nested more than 128/],
  [
    'a shape too deep for JSON',
    patient('<extension>'.repeat(70) + '</extension>'.repeat(70)),
    /resource is nested more/,
  ],
  ['too many line ends', patient(`<id value="${'\n'.repeat(3_000_000)}"/>`), /more than 3000000 tabs, line ends/],
  ['too many elements', patient('<a/>'.repeat(500_000)), /more than 500000 elements/],
])('%s is unreadable', (_name, xml, reason) => {
  const { resource, format, issues } = parseResource(xml);
  expect({ resource, format }).toEqual({ resource: undefined, format: 'xml' });
  expect(issues).toMatchObject([{ severity: 'error', details: { text: expect.stringMatching(reason) } }]);
});

test('a 32 MiB attribute is written and read', () => {
  const data = 'QUJD'.repeat(8 * 1024 * 1024);
  expect(parseResource(serialise({ resourceType: 'Binary', data }, 'xml')).resource.data === data).toBe(true);
});

test('damaged XML gives a resource that can be written again, or a placed error', () => {
  const summary = parseJson(sample);
  const xml = serialise({ ...summary, entry: summary.entry.slice(1, 3) }, 'xml');
  const fragments = [...'<>&"/= \u0000', '<a/>', '<id/>', '<!--', '<![CDATA[', '<?', ' xmlns=""', ' a:b="c"', '&#0;'];
  const property = fc.property(damaged(xml, fragments), (input) => {
    const { resource, issues } = parseResource(input);
    if (resource) expect(readXml(serialise(resource, 'xml')).name).toBe('Bundle');
    else expect(positionOf(issues[0])).toBeDefined();
  });
  fc.assert(property, seeded(1000));
});

test('arbitrary bytes are refused with a reason', () => {
  const starts = fc.constantFrom([], [0x3c], [0x7b], [0xff, 0xfe], [0xfe, 0xff], [0x3c, 0]);
  const property = fc.property(starts, fc.uint8Array(), (start, rest) => {
    expect(parseResource(Uint8Array.of(...start, ...rest)).issues[0].details.text).toMatch(/\(line \d+, column \d+\)/);
  });
  fc.assert(property, seeded(1000));
});
