import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseResource, serialise } from '../../../src/fhir/parse.ts';
import { RenderError, render } from '../../../src/reading/render.ts';
import { sample } from '../fhir/support.ts';
import { allergy, coded, everything, medicine, result, seen, summary } from './support.ts';

test('JSON, XML and an object give one page, however the file was saved', () => {
  const { resource } = parseResource(sample);
  const page = render(sample);
  expect(page).toContain('2.50 mmol/L');
  expect(render(resource)).toBe(page);
  for (const text of [sample, serialise(resource, 'xml')]) {
    const saved = `\uFEFF${text.replaceAll('\n', '\r\n')}`;
    for (const input of [saved, Buffer.from(saved, 'utf16le'), new TextEncoder().encode(saved).buffer])
      expect(render(input)).toBe(page);
  }
});

test.each([
  ['', /empty/],
  ['{"resourceType":', /line 1/],
  ['{"resourceType":"Patient"}', /is a Bundle, but this is Patient/],
  ['{"resourceType":"Bundle"}', /no Composition/],
  [null, /not a FHIR resource/],
])('%j is refused', (input, reason) => {
  expect(() => render(input)).toThrow(RenderError);
  expect(() => render(input)).toThrow(reason);
});

test('markup in any text stays text', () => {
  const markup = '"></style></title><script>x</script><img src=x onerror=x>';
  const page = render(
    sample.replace(/"(family|display|text|title|name|unit|url)": ?"/g, (start) => start + markup.replace('"', '\\"')),
  );
  expect(page).toContain('&lt;script&gt;');
  expect(page.match(/<script|<img|<\/style|<\/title/g)).toEqual(['</title', '</style']);
});

test('a narrative keeps its words and its formatting, and nothing that runs or loads', () => {
  const { tree } = fc.letrec((tie) => ({
    tree: fc
      .tuple(
        fc.constantFrom(...'div p a img svg iframe form li ul table tr td h1 details link object'.split(' ')),
        fc.constantFrom('href', 'src', 'onclick', 'style', 'class', 'id', 'colspan'),
        fc.array(fc.oneof({ maxDepth: 4 }, fc.constant('word'), tie('tree')), { maxLength: 3 }),
      )
      .map(([tag, name, parts]) => `<${tag} ${name}="https://example.org/x">${parts.join(' ')}</${tag}>`),
  }));
  const property = fc.property(tree, (xhtml) => {
    const body = render(summary('A', { '81338-6': xhtml }))
      .replace(/^.*?<div class="narrative">/s, '')
      .split('</details>')[0];
    expect(body).not.toMatch(/example\.org|<(a|img|svg|iframe|form|h1|details|link|object)\b/);
    expect(body.match(/word/g)?.length).toBe(xhtml.match(/word/g)?.length);
  });
  fc.assert(property, { seed: 23, numRuns: 100 });
});

test('a malformed narrative still gives its words', () => {
  expect(seen(summary('A', { '48765-2': '<b>Eggs & nuts' }))).toContain('malformed.) Eggs &amp; nuts');
});

test('death, directives, alerts and pregnancy come ahead of the allergies', () => {
  const consent = {
    resourceType: 'Consent',
    status: 'active',
    category: [{ text: 'Resuscitation plan' }],
    provision: { code: [{ text: 'No intubation' }] },
  };
  const flag = (text, status) => ({ resourceType: 'Flag', status, code: { text } });
  const pregnant = result('', '2026-01-09', {
    code: coded('82810-3', 'Pregnancy status', 'http://loinc.org'),
    valueCodeableConcept: { text: 'Pregnant' },
  });
  const sections = {
    '48765-2': [allergy('Latex')],
    '10162-6': [pregnant],
    '104605-1': [flag('Difficult airway', 'active'), flag('Old alert', 'inactive')],
    '42348-3': [consent],
  };
  const words = seen(summary('A', sections, { deceasedDateTime: '2026-02-01' }));
  expect(words).toMatch(
    /Deceased 1 Feb 2026.*Resuscitation plan No intubation.*Difficult airway.*Pregnant \(9 Jan 2026\).*Latex/,
  );
  expect(words).not.toContain('Old alert');
});

test('a directive that is only narrative is in the banner', () => {
  const words = seen(summary('A', { '48765-2': [allergy('Latex')], '42348-3': 'Comfort care only' }));
  expect(words).toMatch(/Advance directive Comfort care only.*Latex/);
  expect(words).not.toContain('Not recorded');
});

test('allergies are in order of what the source states, and one that states nothing is not taken for mild', () => {
  const reacting = (severity) => ({ reaction: [{ manifestation: [{ text: 'Reaction' }], severity }] });
  const entries = [
    allergy('Pollen', { criticality: 'low' }),
    allergy('Soy'),
    allergy('Codeine', reacting('moderate')),
    allergy('Wasp', reacting('severe')),
  ];
  expect(seen(summary('A', { '48765-2': entries }))).toMatch(
    /Wasp Reaction \(severe\) Severe reaction.*Codeine.*Soy.*Pollen/,
  );
});

test('other sections are folded under counts, with results by test and immunisations by date', () => {
  const value = (valueString) => ({ valueString });
  const shot = (text, occurrenceDateTime) => ({
    resourceType: 'Immunization',
    status: 'completed',
    vaccineCode: { text },
    occurrenceDateTime,
  });
  const bundle = summary('A', {
    '30954-2': [
      result('Sodium', '2024', value('131')),
      result('Urea', '2025', value('7')),
      result('Sodium', '2026', value('140')),
    ],
    '11369-6': [shot('Tetanus', '2001'), shot('Zoster', '2020'), shot('Tetanus', '2025')],
  });
  expect(seen(bundle)).toMatch(/30954-2 3 entries Section 11369-6 3 entries/);
  expect(everything(bundle)).toMatch(
    /Sodium 140 \(2026\).*131 \(2024\).*Urea 7.*Tetanus 2025.*Zoster 2020.*Tetanus 2001/,
  );
});

test.each([
  ['Vitamin B12 1 mg', 'Vitamin B6 25 mg'],
  [coded('111'), coded('222')],
  ['5-fluorouracil cream', '5-aminosalicylate 500 mg'],
])('%j and %j are not one medicine', (one, other) => {
  const entries = [medicine(one, { dosage: [{ text: 'daily' }] }), medicine(other, { dosage: [{ text: 'weekly' }] })];
  expect(seen(summary('A', { '10160-0': entries }))).not.toContain('differ on');
});
