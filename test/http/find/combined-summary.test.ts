import { beforeAll, expect, test } from 'vitest';
import { MAX_SOURCES } from '../../../src/features/summary/select.ts';
import { combinedFactsOf } from '../../../src/fhir/combined-facts.ts';
import { parseResource } from '../../../src/fhir/parse.ts';
import { CONFIDENTIALITY, IHI_SYSTEM, LOINC } from '../../../src/fhir/systems.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { AU_PS_BUNDLE } from '../../../src/validator/validation/summary.ts';
import { seeded } from '../../comparison/random.ts';
import { useApi } from '../../support/api.ts';
import { caller, FHIR_XML } from '../../support/callers.ts';
import { enclosing, summaryOf } from '../../support/documents.ts';
import { clinicOf, latestSummary } from '../../support/identity.ts';
import { errorsOf, expectRefusal, succeeded } from '../../support/replies.ts';
import { labelled, newIhi, replacing } from '../../support/synthetic.ts';

const api = useApi();
const [ALLERGIES, MEDICINES, SOCIAL_HISTORY] = ['48765-2', '10160-0', '29762-2'];
let clinics, reader;
beforeAll(async () => {
  clinics = await Promise.all(
    ['north', 'south', 'east'].map((name) => clinicOf(api.gateway, 'software', `urn:test:${name}`)),
  );
  reader = await caller(api.gateway, 'user/DocumentReference.r', { client_id: 'reader' });
});

const snomed = (code) => ({ coding: [{ system: 'http://snomed.info/sct', code }] });
const narrative = (inner) => ({ status: 'generated', div: `<div xmlns="http://www.w3.org/1999/xhtml">${inner}</div>` });
const sectionOf = (bundle, code) =>
  bundle.entry[0].resource.section.find((section) => section.code.coding[0].code === code);
const resourceAt = (bundle, { reference }) => bundle.entry.find(({ fullUrl }) => fullUrl === reference).resource;
const listed = (bundle, code) => (sectionOf(bundle, code).entry ?? []).map((entry) => resourceAt(bundle, entry));
const ofType = (bundle, type) =>
  bundle.entry.map(({ resource }) => resource).filter(({ resourceType }) => resourceType === type);
const sourcesOf = (bundle, { id }) =>
  ofType(bundle, 'Provenance')
    .filter(({ target }) => target.some(({ reference }) => reference.endsWith(id)))
    .map(({ entity }) => entity[0].what.identifier.value)
    .sort();

const request = (ihi, who = reader, headers = {}) =>
  who.get(`Patient/$summary?identifier=${IHI_SYSTEM}|${ihi}&combine=true`, headers);
async function combined(ihi, who = reader, headers = {}) {
  const { bytes } = succeeded(await request(ihi, who, headers));
  expect(errorsOf(validate(bytes, { profile: AU_PS_BUNDLE }))).toEqual([]);
  return parseResource(bytes).resource;
}

/** The sample summary, from a clinic of this name. Every one has the sample's own fullUrls and ids. */
function summaryFrom(ihi, name, date, edit = () => {}) {
  return summaryOf(ihi, ({ bundle, composition }) => {
    composition.date = date;
    ofType(bundle, 'Organization')[0].name = name;
    edit(bundle, listed(bundle, ALLERGIES)[0]);
  });
}
const denying = (_, allergy) =>
  Object.assign(allergy, { code: snomed('716186003'), reaction: undefined, criticality: undefined });

test.each(['json', 'xml'])(
  'keeps one clinic\'s allergy beside another\'s later "none known", in %s',
  async (format) => {
    const ihi = newIhi();
    const earlier = summaryFrom(ihi, 'North <Clinic>', '2026-01-05');
    const later = summaryFrom(ihi, 'South Clinic', '2026-02-06', denying);
    const stored = [await clinics[0].stored(enclosing(earlier)), await clinics[1].stored(enclosing(later))];
    const bundle = await combined(ihi, reader, format === 'xml' ? { Accept: FHIR_XML } : {});

    const [allergy, second] = listed(bundle, ALLERGIES);
    expect([allergy.code, second, sourcesOf(bundle, allergy)]).toEqual([
      listed(earlier, ALLERGIES)[0].code,
      undefined,
      [earlier.identifier.value],
    ]);
    expect(sectionOf(bundle, ALLERGIES).text.div).toMatch(
      /South Clinic, 2026-02-06 recorded "none known".*<h3>North &lt;Clinic&gt;, 2026-01-05<\/h3>.*Anaphylaxis/,
    );
    expect(listed(bundle, MEDICINES).map((medicine) => sourcesOf(bundle, medicine).length)).toEqual([2, 2, 2]);
    expect(resourceAt(bundle, bundle.entry[0].resource.author[0]).resourceType).toBe('Device');

    expect((await latestSummary(reader, ihi)).bytes).toEqual(stored[1].bytes);
    expect(await api.found(`AuditEvent?entity=${stored[0].reference}&subtype=ITI-68`)).toHaveLength(1);
    expect(await api.documentIds(ihi)).toHaveLength(2);
  },
);

test('has room for two smoking statuses, narratives with the same ids, and what a Composition contains', async () => {
  const ihi = newIhi();
  for (const [place, status] of ['77176002', '8517006'].entries()) {
    const bundle = summaryFrom(ihi, 'A clinic', `2026-0${place + 1}-01`, ({ entry: [{ resource: composition }] }) => {
      const code = { coding: [{ system: LOINC, code: '72166-2' }, ...snomed('1747861000168109').coding] };
      const category = [
        { coding: [{ system: 'http://terminology.hl7.org/CodeSystem/observation-category', code: 'social-history' }] },
      ];
      const { subject, date } = composition;
      composition.contained = [
        {
          resourceType: 'Observation',
          id: 'smoking',
          status: 'final',
          category,
          code,
          subject,
          effectiveDateTime: date,
          valueCodeableConcept: snomed(status),
        },
      ];
      const text = narrative('<p id="note">Asked. id="kept" <a href="#note">See</a></p>');
      composition.section.push({
        title: 'Social history',
        code: { coding: [{ system: LOINC, code: SOCIAL_HISTORY }] },
        text,
        entry: [{ reference: '#smoking' }],
      });
    });
    await clinics[place].published(enclosing(bundle));
  }
  const bundle = await combined(ihi);
  expect(
    [SOCIAL_HISTORY, '11366-2'].map((code) => listed(bundle, code).map((each) => each.valueCodeableConcept)),
  ).toEqual([[snomed('8517006')], [snomed('77176002')]]);
  expect(sectionOf(bundle, SOCIAL_HISTORY).text.div.match(/(id|href)="[^"]+"/g)).toEqual([
    'id="section-8-source-1"',
    'id="s1-note"',
    'id="kept"',
    'href="#s1-note"',
    'id="section-8-source-2"',
    'id="s2-note"',
    'id="kept"',
    'href="#s2-note"',
  ]);
});

test.each([
  ['keeps apart one code with two texts', ['Penicillin', 'Sulfonamides'], 2],
  ['folds a text that repeats the display', ['drug allergy', undefined], 1],
])('%s', async (_, texts, count) => {
  const ihi = newIhi();
  const coding = [{ ...snomed('416098002').coding[0], display: 'Drug allergy' }];
  for (const [place, text] of texts.entries()) {
    const edit = (_, allergy) => Object.assign(allergy, { code: { coding, text } });
    await clinics[place].published(enclosing(summaryFrom(ihi, 'A clinic', '2026-01-01', edit)));
  }
  expect(listed(await combined(ihi), ALLERGIES)).toHaveLength(count);
});

test.each([
  ['one dated in the future', ['2062-01-01', '2062-01-01T00:00:00Z'], () => Array(2).fill(new Date().toISOString())],
  [
    "the same day's morning",
    ['2026-06-02T11:30:00+10:00', '2026-06-02T11:30:00+10:00'],
    () => ['2026-06-02', '2026-06-02T16:00:00+10:00'],
  ],
])('puts the latest source ahead of %s', async (_, earlier, later) => {
  const ihi = newIhi();
  function publish(clinic, name, [date, timestamp]) {
    return clinic.published(enclosing(summaryFrom(ihi, name, date, (bundle) => Object.assign(bundle, { timestamp }))));
  }
  await publish(clinics[0], 'North', earlier);
  await publish(clinics[1], 'South', later());
  expect(sectionOf(await combined(ihi), ALLERGIES).text.div).toMatch(/<h3>South.*<h3>North/s);
});

test('is an error, not a shorter list, when a source cannot be read', async () => {
  const ihi = newIhi();
  const lost = await clinics[0].stored(enclosing(summaryFrom(ihi, 'North', '2026-01-01')));
  await clinics[1].published(enclosing(summaryFrom(ihi, 'South', '2026-02-01')));
  await api.gateway.documents.delete(lost.id);
  expectRefusal(await request(ihi), 503, lost.reference, 'missing');
  expectRefusal(await request(newIhi()), 404, 'No current patient summary');
  expectRefusal(await reader.get(`Patient/${lost.patient}/$summary?combine=yes`), 400, 'true or false');
});

test('says so when it reaches the limit on sources', async () => {
  const ihi = newIhi();
  const publish = async (n) =>
    (await clinicOf(api.gateway, `software-${n}`)).published(enclosing(summaryFrom(ihi, `Clinic ${n}`, `${1970 + n}`)));
  await Promise.all(Array.from({ length: MAX_SOURCES + 1 }, (_, n) => publish(n)));
  const [{ resource: composition }] = (await combined(ihi)).entry;
  expect(composition.title).toContain('incomplete');
  expect(composition.text.div).toMatch(/1 older summary is left out.*Clinic 1,/);
  expect(composition.text.div).not.toContain('Clinic 0,');
});

test("takes each of an organisation's systems, and counts the current summaries that it leaves out", async () => {
  const ihi = newIhi();
  const pharmacy = await clinicOf(api.gateway, 'pharmacy', 'urn:test:north');
  await pharmacy.published(enclosing(summaryFrom(ihi, 'Pharmacy', '2026-01-01')));
  for (const date of ['2026-02-01', '2026-03-01', '2026-04-01'])
    await clinics[0].published(enclosing(summaryFrom(ihi, 'Ward', date, denying)));
  await clinics[0].published(enclosing(summaryFrom(ihi, 'Ward', '2026-01-15'), labelled('V')));

  const bundle = await combined(ihi);
  const { sources, notLatest, overLimit } = combinedFactsOf(bundle);
  expect(sources.map(({ provenance }) => provenance.entity[0].what.display)).toEqual([
    'Ward, 2026-04-01',
    'Pharmacy, 2026-01-01',
  ]);
  expect([notLatest, overLimit, listed(bundle, ALLERGIES)[0].criticality]).toEqual([2, 0, 'high']);
});

test('tells of a clinic that retracted a replacement, until it publishes again', async () => {
  const ihi = newIhi();
  const first = await clinics[0].stored(enclosing(summaryFrom(ihi, 'North', '2026-01-01')));
  const second = await clinics[0].stored(enclosing(summaryFrom(ihi, 'North', '2026-02-01'), replacing(first)));
  succeeded(await clinics[0].retract(second));
  expectRefusal(await request(ihi), 404, 'retracted the replacement');

  await clinics[1].published(enclosing(summaryFrom(ihi, 'South', '2026-01-01')));
  succeeded(await clinics[2].retract(await clinics[2].stored(enclosing(summaryFrom(ihi, 'East', '2026-01-01')))));
  const bundle = await combined(ihi, reader, { Accept: FHIR_XML });
  expect(combinedFactsOf(bundle).retracted).toEqual([{ id: 'urn:test:north', name: 'North' }]);
  expect(bundle.entry[0].resource.text.div).toContain('North retracted its latest summary');

  await clinics[0].published(enclosing(summaryFrom(ihi, 'North', '2026-03-01')));
  expect(combinedFactsOf(await combined(ihi)).retracted).toEqual([]);
});

test('does not tell of a retraction that the reader may not see', async () => {
  const ihi = newIhi();
  const hidden = (more) =>
    clinics[0].stored(enclosing(summaryFrom(ihi, 'North', '2026-01-01'), { ...labelled('V'), ...more }));
  succeeded(await clinics[0].retract(await hidden(replacing(await hidden()))));
  await clinics[1].published(enclosing(summaryFrom(ihi, 'South', '2026-01-01')));
  expect(JSON.stringify(await combined(ihi))).not.toMatch(/north/i);
  expect(combinedFactsOf(await combined(ihi, api)).retracted).toHaveLength(1);
});

test('says that a review of the patient is open', async () => {
  const ihi = newIhi();
  await clinics[0].published(enclosing(summaryFrom(ihi, 'North', '2026-01-01')));
  expect(combinedFactsOf(await combined(ihi)).hasOpenReview).toBe(false);
  await clinics[1].published(
    enclosing(summaryOf(ihi, ({ patient }) => Object.assign(patient, { birthDate: '1901-02-03' }))),
  );
  expect(combinedFactsOf(await combined(ihi)).hasOpenReview).toBe(true);
});

test('an unknown profile falls back to the summary that there is', async () => {
  const { patient, bytes } = await api.stored(enclosing(summaryOf(newIhi())));
  expect((await api.get(`Patient/${patient}/$summary?profile=https://example.org/unknown`)).bytes).toEqual(bytes);
});

const CODES = [snomed('91936005'), snomed('91935009'), snomed('716186003'), { text: 'Something in the garden' }];
const saying = ({ code, criticality }) => JSON.stringify([code, criticality]);

test.each([1, 2, 3, 4, 5, 6])(
  'loses nothing, shows nothing forbidden, and does not depend on the order of publishing (seed %i)',
  async (seed) => {
    const { pick, below } = seeded(seed);
    const plans = Array.from({ length: 5 }, (_, number) => ({
      clinic: pick(clinics),
      name: `Clinic number ${number}`,
      date: `2026-0${number + 1}-01`,
      isRestricted: below(4) === 0 && number > 0,
      allergies: Array.from({ length: 1 + below(3) }, () => ({
        code: pick(CODES),
        criticality: pick(['low', 'high']),
      })),
    }));

    async function publishedAs(order) {
      const ihi = newIhi();
      for (const plan of order) {
        const bundle = summaryFrom(ihi, plan.name, plan.date, (summary, sample) => {
          const entries = plan.allergies.map((allergy, place) => ({
            fullUrl: `urn:uuid:00000000-0000-4000-8000-00000000000${place}`,
            resource: { ...sample, id: `allergy-${place}`, ...allergy },
          }));
          summary.entry = [...summary.entry.filter(({ resource }) => resource !== sample), ...entries];
          sectionOf(summary, ALLERGIES).entry = entries.map(({ fullUrl }) => ({ reference: fullUrl }));
        });
        await plan.clinic.published(enclosing(bundle, plan.isRestricted ? labelled('V') : {}));
      }
      return ihi;
    }
    /** Each listed allergy, with the clinics that its Provenances name. */
    const allergiesOf = (bundle) =>
      listed(bundle, ALLERGIES).map((allergy) => {
        const provenances = ofType(bundle, 'Provenance').filter(({ target }) =>
          target.some(({ reference }) => reference.endsWith(allergy.id)),
        );
        return { says: saying(allergy), from: provenances.map(({ entity }) => entity[0].what.display.split(',')[0]) };
      });

    const [ihi, reversed] = [await publishedAs(plans), await publishedAs(plans.toReversed())];
    for (const [who, readable] of [
      [reader, plans.filter((plan) => !plan.isRestricted)],
      [api, plans],
    ]) {
      const sources = readable.filter((plan) => plan === readable.findLast(({ clinic }) => clinic === plan.clinic));
      const bundle = await combined(ihi, who);
      const allergies = allergiesOf(bundle);

      const hasFinding = sources.some((plan) => plan.allergies.some(({ code }) => code !== CODES[2]));
      const expected = sources.flatMap((plan) =>
        plan.allergies
          .filter(({ code }) => !hasFinding || code !== CODES[2])
          .map((allergy) => `${plan.name} ${saying(allergy)}`),
      );
      expect(allergies.flatMap(({ says, from }) => from.map((name) => `${name} ${says}`)).sort()).toEqual(
        expected.sort(),
      );
      expect(allergies.filter(({ says, from }) => says.includes('garden') && from.length > 1)).toEqual([]);
      const unfolded = ofType(bundle, 'Provenance').length * ofType(summaryOf(''), 'Condition').length;
      expect(ofType(bundle, 'Condition').flatMap((condition) => sourcesOf(bundle, condition))).toHaveLength(unfolded);

      for (const plan of plans) expect(JSON.stringify(bundle).includes(plan.name)).toBe(sources.includes(plan));
      expect(bundle.meta.security[0]).toEqual({
        system: CONFIDENTIALITY,
        code: sources.some((plan) => plan.isRestricted) ? 'V' : 'N',
      });
      const other = await combined(reversed, who);
      expect([allergiesOf(other), sectionOf(other, ALLERGIES).text]).toEqual([
        allergies,
        sectionOf(bundle, ALLERGIES).text,
      ]);
    }
  },
);
