import { describe, expect, test } from 'vitest';
import { errorIssue } from '../../../src/fhir/outcome.ts';
import { locateIssues, positionOf } from '../../../src/fhir/position.ts';
import { encodings } from './support.ts';

// The two texts have each element on the same line.
const texts = {
  json: `{"resourceType": "Bundle", "entry": [
    {"fullUrl": "urn:a"},
    {
      "resource": {"resourceType": "Patient",
        "name": [{"given": ["A",
          "B"]}],
        "birthDate": "2000", "_birthDate": {"extension": [
          {"url": "u",
            "valueQuantity": {"value": 1}}]}}}]}`,
  xml: `<Bundle xmlns="http://hl7.org/fhir">
    <entry><fullUrl value="urn:a"/></entry>
    <entry>
      <resource><Patient>
        <name><given value="A"/>
          <given value="B"/></name>
        <birthDate value="2000">
          <extension url="u">
            <valueQuantity><value value="1"/></valueQuantity></extension></birthDate></Patient></resource></entry></Bundle>`,
};

const locate = (input, format, expression) => locateIssues(input, format, [errorIssue('value', 'x', expression)])[0];

describe.each(Object.entries(texts))('%s', (format, text) => {
  test.each([
    ['Bundle', 1, 1],
    ['Bundle.entry[0]', 2, 5],
    ['Bundle.entry[1]', 3, 5],
    ['Bundle.entry[1].missing.name[0]', 3, 5],
    ['Bundle.entry[1].resource.name[0].given[1]', 6, 11],
    ['Bundle.entry[1].resource.ofType(Patient).birthDate', 7, 9],
    ['Bundle.entry[1].resource.birthDate.extension[0]', 8, 11],
    ['Bundle.entry[1].resource._birthDate.extension[0].valueQuantity', 9, 13],
    ['Bundle.entry[1].resource.birthDate.extension[0].value.ofType(Quantity)', 9, 13],
  ])('%s is at line %i, column %i in every encoding', (expression, line, column) => {
    for (const encode of Object.values(encodings)) {
      expect(positionOf(locate(encode(text), format, expression))).toEqual({ line, column });
    }
  });

  test('an issue is left alone when it has no expression, has a position, or the text is unreadable', () => {
    const located = locate(text, format, 'Bundle.entry[1]');
    expect(locateIssues(text, format, [located])).toEqual([located]);
    expect(positionOf(locate(text, format, undefined))).toBeUndefined();
    expect(positionOf(locate(text.slice(0, 50), format, 'Bundle'))).toBeUndefined();
  });
});
