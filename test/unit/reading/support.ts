import { combine } from '../../../src/features/summary/combine.ts';
import { render } from '../../../src/reading/render.ts';

export const coded = (code, display, system = 'http://snomed.info/sct') => ({ coding: [{ system, code, display }] });
export const amount = (value, code) => ({ value, code, system: 'http://unitsofmeasure.org' });
export const verified = (code) =>
  coded(code, undefined, 'http://terminology.hl7.org/CodeSystem/allergyintolerance-verification');

export const allergy = (text, more) => ({ resourceType: 'AllergyIntolerance', code: { text }, ...more });
export const NO_ALLERGY = allergy('', { code: coded('716186003', 'No known allergy') });
export const result = (text, effectiveDateTime, more) => ({
  resourceType: 'Observation',
  status: 'final',
  code: { text },
  effectiveDateTime,
  ...more,
});
export const medicine = (concept, more) => ({
  resourceType: 'MedicationStatement',
  status: 'active',
  medicationCodeableConcept: typeof concept === 'string' ? { text: concept } : concept,
  ...more,
});

/** A synthetic summary. `sections` gives each LOINC code its resources, or the XHTML of a narrative that has none. */
export function summary(clinic, sections, patient = {}) {
  const entry = [];
  function add(resource) {
    const fullUrl = `urn:uuid:${crypto.randomUUID()}`;
    entry.push({ fullUrl, resource: structuredClone(resource) });
    return { reference: fullUrl };
  }
  const composition = {
    resourceType: 'Composition',
    status: 'final',
    title: 'Synthetic summary',
    date: '2026-02-03',
    subject: add({ resourceType: 'Patient', name: [{ given: ['Tess'], family: 'Synthetic' }], ...patient }),
    author: [add({ resourceType: 'Organization', name: clinic })],
    section: Object.entries(sections).map(([code, content]) => ({
      title: `Section ${code}`,
      code: coded(code, undefined, 'http://loinc.org'),
      ...(typeof content === 'string'
        ? { text: { status: 'additional', div: `<div xmlns="http://www.w3.org/1999/xhtml">${content}</div>` } }
        : { entry: content.map(add) }),
    })),
  };
  return {
    resourceType: 'Bundle',
    type: 'document',
    entry: [{ fullUrl: `urn:uuid:${crypto.randomUUID()}`, resource: composition }, ...entry],
  };
}

export function combined(bundles, gaps = {}) {
  const info = (place) => ({ url: `https://gateway.test/fhir/DocumentReference/${place}`, labels: [], isAuPs: true });
  const sources = bundles.map((bundle, place) => ({ bundle, info: info(place) }));
  return combine(sources, { notLatest: 0, overLimit: 0, retracted: [], hasOpenReview: false, ...gaps }, 0);
}

/** The words of a rendered page that are seen before anything is opened. */
export function seen(bundle) {
  let page = render(bundle).replace(/^.*<body>/s, '');
  const innermost = /<details([^>]*)><summary>((?:(?!<details).)*?)<\/summary>((?:(?!<details).)*?)<\/details>/gs;
  while (page.includes('<details'))
    page = page.replace(
      innermost,
      (_, attributes, heading, content) => heading + (attributes.endsWith(' open') ? content : ''),
    );
  return wordsIn(page);
}

const wordsIn = (page) =>
  page
    .replace(/<\/?(strong|span)[^>]*>/g, '')
    .replace(/<[^>]*>/g, ' ')
    .replaceAll('&quot;', '"')
    .replace(/\s+/g, ' ');

export const everything = (bundle) => wordsIn(render(bundle).replace(/^.*<body>/s, ''));
