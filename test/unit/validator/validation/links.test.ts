import { describe, expect, test } from 'vitest';
import { ALLERGIES, errorsIn, narrative, PROBLEMS, patient, summary, warningsIn } from './support.ts';

const R4 = 'http://hl7.org/fhir/StructureDefinition';

describe("a narrative's link to a fragment", () => {
  test.each([
    ['<a name="top">A</a><a href="#top">B</a>', {}],
    ["<p id='é'>A</p><a href='#%C3%A9'>B</a>", {}],
    ['<a href="#">A</a> href="#text"', {}],
    ['<a href="#home">A</a>', { address: [{ id: 'home', city: 'Orange' }] }],
    ['<img src="#scan"/>', { contained: [{ resourceType: 'Binary', id: 'scan', contentType: 'image/png' }] }],
  ])('resolves in %s', (content, elements) => {
    expect(errorsIn(patient({ text: narrative(content), ...elements }))).toEqual([]);
  });

  test.each(['<a class="a" href="#gone">A</a>', '<img src="#gone"/>'])('is an error in %s', (content) => {
    expect(errorsIn(patient({ text: narrative(content) }))).toEqual(['narrative-link at Patient.text.div']);
  });

  test('may lead to another entry of the document', () => {
    const { bundle, first, section } = summary();
    first('Patient').text = narrative('<a href="#rash">A</a>');
    expect(errorsIn(bundle)).toHaveLength(1);
    section(PROBLEMS).text = narrative('<p id="rash">Rash</p>');
    expect(errorsIn(bundle)).toEqual([]);
  });
});

describe('an extension that links data and narrative', () => {
  test('narrativeLink must name a part of the entry that it points to', () => {
    const { bundle, first, section, urlOf, pathOf } = summary();
    first('Condition').extension = [{ url: `${R4}/narrativeLink`, valueUrl: `${urlOf('Composition')}#rash` }];
    expect(errorsIn(bundle)).toEqual([`narrative-link at ${pathOf('Condition')}.extension[0].valueUrl`]);
    section(PROBLEMS).text = narrative('<p id="rash">Rash</p>');
    expect(errorsIn(bundle)).toEqual([]);
  });

  test('a narrativeLink that may be to another document is no error', () => {
    const linked = (valueUrl) => patient({ extension: [{ url: `${R4}/narrativeLink`, valueUrl }] });
    expect(warningsIn(linked('#name'))).toEqual(['narrative-link at Patient.extension[0].valueUrl']);
    expect([...errorsIn(linked('https://example.org/a#b')), ...warningsIn(linked('https://example.org/a#b'))]).toEqual(
      [],
    );
  });

  test('both ends of a textLink must exist', () => {
    const { bundle, section, sectionPath, urlOf } = summary();
    const errorsWith = (valueString, valueUri) => {
      const parts = [
        { url: 'htmlid', valueString },
        { url: 'data', valueUri },
      ];
      section(ALLERGIES).text = {
        ...narrative('<p id="a">A</p>'),
        extension: [{ url: `${R4}/textLink`, extension: parts }],
      };
      return errorsIn(bundle);
    };
    const at = `narrative-link at ${sectionPath(ALLERGIES)}.text.extension[0].extension`;
    expect(errorsWith('a', urlOf('AllergyIntolerance'))).toEqual([]);
    expect(errorsWith('b', `urn:uuid:${crypto.randomUUID()}`)).toEqual([`${at}[0]`, `${at}[1]`]);
  });
});

describe('an element id', () => {
  test('is unique in its resource', () => {
    const resource = patient({ name: [{ id: 'a', text: 'A' }], birthDate: '2001', _birthDate: { id: 'a' } });
    expect(errorsIn(resource)).toEqual(['element-id at Patient.birthDate.id']);
  });

  test("may be the resource's own, or be used again in a contained resource", () => {
    const contained = [{ resourceType: 'Organization', id: 'o', name: 'A', address: [{ id: 'a', city: 'Orange' }] }];
    const name = [{ id: 'a', text: 'A' }];
    expect(errorsIn(patient({ id: 'a', name, contained, managingOrganization: { reference: '#o' } }))).toEqual([]);
  });
});

describe("an extension's url", () => {
  test.each([`${R4}/patient-importance|5.3.0`, `${R4}/Patient`])('may not be %s', (url) => {
    expect(errorsIn(patient({ extension: [{ url, valueString: 'A' }] }))).toEqual([
      'extension-url at Patient.extension[0].url',
    ]);
  });
});
