import { beforeAll, describe, expect, test } from 'vitest';
import { IHI_SYSTEM, URI_SYSTEM } from '../../../src/fhir/systems.ts';
import { erase } from '../../../src/maintenance/erase.ts';
import { OFFLINE_SETTINGS } from '../../../src/storage/search/indexing.ts';
import { useApi } from '../../support/api.ts';
import { caller } from '../../support/callers.ts';
import { deny, recorded } from '../../support/consents.ts';
import { enclosing, ihiOf, mrnOf, summaryOf } from '../../support/documents.ts';
import {
  ALDA,
  BORIS,
  clinicOf,
  latestSummary,
  letterAbout,
  merge,
  stewardOf,
  summaryFor,
  token,
  unique,
  warningsOf,
} from '../../support/identity.ts';
import { expectRefusal, succeeded, textsOf } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission, replacing, summarySubmission, transactionOf } from '../../support/synthetic.ts';

const api = useApi();
let steward, other;
beforeAll(async () => {
  [steward, other] = [await stewardOf(api.gateway), await clinicOf(api.gateway, 'other')];
});

const patientOf = ({ patient }) => api.read(`Patient/${patient}`);
const valuesOf = async (document) => (await patientOf(document)).identifier?.map(({ value }) => value);
const documentsBy = (identifier, who = api) =>
  who.foundIds(`DocumentReference?status=current&patient.identifier=${token(identifier)}`);
const retract = async (document) => succeeded(await api.retract(document));

describe('identifiers and demographics follow the documents that brought them', () => {
  test('a patient first seen through a letter gains a name from a summary, and loses it with that summary', async () => {
    const ihi = newIhi();
    const letter = await api.stored(noteSubmission(ihi));
    const summary = await api.stored(summaryFor([ihiOf(ihi)]));
    expect(await patientOf(letter)).toMatchObject(ALDA);
    await retract(summary);
    expect(Object.keys(await patientOf(letter)).sort()).toEqual(['id', 'identifier', 'meta', 'resourceType']);
  });

  test('a record number stays until the last document that has it is retracted, even by two requests at once', async () => {
    const [ihi, mrn] = [newIhi(), mrnOf(unique())];
    const first = await api.stored(summaryFor([ihiOf(ihi)]));
    const withNumber = await Promise.all([1, 2, 3].map(() => other.stored(summaryFor([ihiOf(ihi), mrn]))));
    await retract(withNumber.pop());
    expect(await valuesOf(first)).toEqual([ihi, mrn.value]);
    await Promise.all(withNumber.map(retract));
    expect(await valuesOf(first)).toEqual([ihi]);

    const right = await other.stored(summaryFor([ihiOf(newIhi()), mrn], BORIS));
    expect(await documentsBy(mrn)).toEqual([right.id]);
  });

  test('a wrong IHI is released to its real owner, whose summary the first patient cannot read', async () => {
    const [ihi, mrn] = [newIhi(), mrnOf(unique())];
    const { patient } = await api.stored(letterAbout({ identifier: mrn }));
    await retract(await api.stored(summaryFor([ihiOf(ihi), mrn], BORIS)));
    const owners = await other.stored(summaryFor([ihiOf(ihi)]));

    expect(owners.patient).not.toBe(patient);
    const app = await caller(api.gateway, 'patient/DocumentReference.rs', { patient });
    expectRefusal(await app.get(owners.content), 404, 'was not found');
  });

  test('a wrong first document does not lock out the real owner, who does not inherit it', async () => {
    const ihi = newIhi();
    const wrong = await api.stored(summaryFor([ihiOf(ihi)], BORIS));
    await retract(wrong);
    expect(await api.found(`Patient?identifier=${token(ihiOf(ihi))}`)).toEqual([]);
    expect(await api.documentIds(ihi)).toEqual([wrong.id]);

    const right = await other.stored(summaryFor([ihiOf(ihi)]));
    expect([await api.documentIds(ihi), right.patient === wrong.patient]).toEqual([[right.id], false]);
  });

  test('a clinic that retracts its only summary and sends a corrected one keeps the same Patient', async () => {
    const ihi = newIhi();
    const first = await api.stored(summaryFor([ihiOf(ihi)]));
    await retract(first);
    expect((await api.stored(summaryFor([ihiOf(ihi)]))).patient).toBe(first.patient);
    expect(await patientOf(first)).toMatchObject({ ...ALDA, identifier: [ihiOf(ihi)] });
  });

  test.each([
    ['a corrected birth date', (ihi) => summaryFor([ihiOf(ihi)], { ...ALDA, birthDate: '1983-12-04' })],
    ['a letter that has only the IHI', noteSubmission],
  ])("a patient's refusal outlasts the retraction of their only summary, and covers %s", async (_, next) => {
    const ihi = newIhi();
    const first = await api.stored(summaryFor([ihiOf(ihi), mrnOf(unique())]));
    await recorded(steward, first.patient, deny());
    await retract(first);
    const second = await api.stored(next(ihi));
    expect(second.patient).toBe(first.patient);
    expectRefusal(await other.get(second.content), 404, 'was not found');
  });

  test("a retracted IHI does not lead to the patient's later documents", async () => {
    const [wrongIhi, rightIhi] = [newIhi(), newIhi()];
    const wrong = await api.stored(summaryFor([ihiOf(wrongIhi)]));
    await retract(wrong);
    await api.published(summaryFor([ihiOf(rightIhi)], ALDA, { subject: { reference: `Patient/${wrong.patient}` } }));
    expect([await api.documentIds(wrongIhi), await valuesOf(wrong)]).toEqual([[], [rightIhi]]);
  });

  test('a mistyped birth date gives way to the next document that has one', async () => {
    const ihi = newIhi();
    const mistyped = await api.stored(summaryFor([ihiOf(ihi)], { ...ALDA, birthDate: '1938-04-12' }));
    await api.published(summaryFor([ihiOf(ihi)]));
    await retract(mistyped);
    expect(await patientOf(mistyped)).toMatchObject(ALDA);
  });

  test('what was written directly stays, and only a steward removes an IHI that has documents', async () => {
    const ihi = newIhi();
    const patient = succeeded(
      await api.post('Patient', { resourceType: 'Patient', identifier: [ihiOf(ihi)], ...ALDA }),
    ).json;
    await retract(await api.stored(summaryFor([ihiOf(ihi)])));
    expect(await api.read(`Patient/${patient.id}`)).toMatchObject({ ...ALDA, identifier: [ihiOf(ihi)] });

    await api.published(noteSubmission(ihi));
    expectRefusal(await api.put({ ...patient, identifier: undefined }), 409, 'A steward can');
    succeeded(await steward.put({ ...patient, identifier: undefined }));
    expect((await api.stored(summaryFor([ihiOf(ihi)], BORIS))).patient).not.toBe(patient.id);
  });

  test("erasing a document takes its facts out of the Patient's history too", async () => {
    const [ihi, mrn] = [newIhi(), mrnOf(unique())];
    const letter = await api.stored(noteSubmission(ihi));
    const { id } = await api.stored(summaryFor([ihiOf(ihi), mrn]));
    await erase(api.gateway, { documentId: id }, { operator: 'test', reason: 'test' }, OFFLINE_SETTINGS);
    expect(await valuesOf(letter)).toEqual([ihi]);
    const left = await api.gateway.sql(
      'select body as text from earlier_versions union all select facts from statements union all select key from unique_keys',
    );
    expect(left.filter(({ text }) => text.includes(mrn.value))).toEqual([]);
  });
});

describe('an identifier that is no longer in use', () => {
  test.each([
    ['old', { use: 'old' }],
    ['ended', { period: { end: '2020-01-01' } }],
  ])('matches nobody when it is %s', async (_, ending) => {
    const [ihi, mrn] = [newIhi(), mrnOf(unique())];
    const former = await api.stored(summaryFor([ihiOf(ihi), { ...mrn, ...ending }]));
    const present = await api.stored(summaryFor([mrn], BORIS));
    expect([(await latestSummary(api, ihi)).bytes, await documentsBy(mrn)]).toEqual([former.bytes, [present.id]]);
  });

  test.each([
    ['its document is retracted', retract],
    [
      'its patient is merged',
      async ({ patient }) =>
        succeeded(
          await merge(steward, patient, (await api.stored(letterAbout({ identifier: mrnOf(unique()) }))).patient),
        ),
    ],
  ])('matches nobody when its period ran out after it was stored, and then %s', async (_, change) => {
    const [ihi, mrn] = [newIhi(), mrnOf(unique())];
    const letter = await api.stored(noteSubmission(ihi));
    const summary = await api.stored(summaryFor([ihiOf(ihi), { ...mrn, period: { end: '2999-01-01' } }]));
    const expire = (table, column) => ({
      sql: `update ${table} set ${column} = replace(${column}, '2999-01-01', '2020-01-01') where home_id = '${letter.patient}'`,
      parameters: [],
    });
    await api.gateway.database.batch([expire('resources', 'body'), expire('statements', 'facts')]);
    await change(summary);

    const strangers = await api.stored(letterAbout({ identifier: mrn }));
    expect(await api.foundIds(`DocumentReference?patient=${strangers.patient}`)).toEqual([strangers.id]);
  });

  const RESTRICTED = {
    securityLabel: [{ coding: [{ system: 'http://terminology.hl7.org/CodeSystem/v3-Confidentiality', code: 'R' }] }],
  };
  const letterWith = (identifier, elements) =>
    letterAbout({ reference: '#p' }, { contained: [{ resourceType: 'Patient', id: 'p', identifier }], ...elements });

  test.each([
    ['a document marks it old', (ihi, mrn) => api.publish(letterWith([ihi, { ...mrn, use: 'old' }]))],
    [
      'a restricted document ends it',
      (ihi, mrn) => api.publish(letterWith([ihi, { ...mrn, period: { end: '2020-01-01' } }], RESTRICTED)),
    ],
    [
      'a PUT marks it old',
      (ihi, mrn, patient) => steward.put({ ...patient, identifier: [ihi, { ...mrn, use: 'old' }] }),
    ],
  ])('is given up, though only a restricted document had it, when %s', async (_, end) => {
    const [ihi, mrn] = [ihiOf(newIhi()), mrnOf(unique())];
    const first = await api.stored(noteSubmission(ihi.value));
    succeeded(await api.publish(letterWith([ihi, mrn], RESTRICTED)));
    expect(await valuesOf(first)).toEqual([ihi.value]);
    succeeded(await end(ihi, mrn, await patientOf(first)));
    expect((await api.stored(letterAbout({ identifier: mrn }))).patient).not.toBe(first.patient);
  });

  test('is given up when a later document says that it is old, and comes back if that is retracted', async () => {
    const [ihi, mrn] = [newIhi(), mrnOf(unique())];
    const first = await api.stored(summaryFor([ihiOf(ihi), mrn]));
    const ending = await api.stored(summaryFor([ihiOf(ihi), { ...mrn, use: 'old' }]));
    expect(await documentsBy(mrn)).toEqual([]);
    await retract(ending);
    expect(await documentsBy(mrn)).toEqual([first.id]);
  });
});

describe('one spelling', () => {
  const SPELLINGS = [
    ihiOf,
    (ihi) => ihiOf(ihi.match(/..../g).join(' ')),
    (ihi) => ({ system: 'urn:oid:1.2.36.1.2001.1003.0', value: ihi }),
    (ihi) => ({ system: URI_SYSTEM, value: `urn:oid:1.2.36.1.2001.1003.0.${ihi}` }),
  ];

  test.each(SPELLINGS.map((spell) => [token(spell('8003600000000000')), spell]))(
    'a Patient created with %s is found by every spelling',
    async (_, spell) => {
      const ihi = newIhi();
      const patient = succeeded(await api.post('Patient', { resourceType: 'Patient', identifier: [spell(ihi)] })).json;
      const { id } = await api.stored(summarySubmission(ihi));
      for (const asked of [...SPELLINGS.map((each) => token(each(ihi))), ihi.match(/..../g).join('%20')]) {
        expect(await api.foundIds(`Patient?identifier=${asked}`)).toEqual([patient.id]);
        expect(await api.foundIds(`DocumentReference?patient.identifier=${asked}`)).toEqual([id]);
      }
    },
  );

  test('a letter for an IHI with a wrong check digit draws a warning', async () => {
    const ihi = newIhi().replace(/\d$/, (digit) => (Number(digit) + 1) % 10);
    expect(await warningsOf(api, letterAbout({ identifier: { system: IHI_SYSTEM, value: ihi } }))).toContain(
      'check digit',
    );
  });

  test('a reference with a version is the same patient as without', async () => {
    const url = `https://clinic.test/fhir/Patient/${unique()}`;
    await api.published(summarySubmission(newIhi(), { subject: { reference: `${url}/_history/4` } }));
    await api.published(letterAbout({ reference: url }));
    expect(await other.found(`DocumentReference?patient=${url}`)).toHaveLength(2);
  });
});

describe("two clinics' own references", () => {
  test('are kept apart, for publishing and for searching', async () => {
    const subject = { reference: 'Patient/1' };
    const ours = await api.stored(summaryFor([ihiOf(newIhi())], ALDA, { subject }));
    expectRefusal(await other.get('Patient/1/$summary'), 404, 'No current patient summary');
    const theirs = await other.stored(summaryFor([ihiOf(newIhi())], BORIS, { subject }));

    for (const [clinic, { bytes, patient }] of [
      [api, ours],
      [other, theirs],
    ]) {
      expect((await clinic.get('Patient/1/$summary')).bytes).toEqual(bytes);
      expect((await clinic.stored(letterAbout(subject))).patient).toBe(patient);
    }
  });

  test('draw no warning when they stand for a patient whom the other published first', async () => {
    const [ihi, subject] = [newIhi(), { reference: 'Patient/3' }];
    await api.published(summaryFor([ihiOf(ihi)]));
    await other.published(summaryFor([ihiOf(ihi)], ALDA, { subject }));
    expect(await warningsOf(other, letterAbout(subject))).not.toContain('another client created');
  });

  test('do not meet a Patient to which the other gave that id', async () => {
    const ihi = newIhi();
    succeeded(await api.put({ resourceType: 'Patient', id: '2', identifier: [mrnOf(unique())], ...ALDA }));
    await api.published(letterAbout({ reference: 'Patient/2' }));

    expectRefusal(
      await other.put({ resourceType: 'Patient', id: '2', identifier: [ihiOf(ihi)] }),
      409,
      "another client's patient",
    );
    expect(await warningsOf(other, letterAbout({ reference: 'Patient/2' }))).toContain('which another client created');
    const letter = await other.stored(letterAbout({ reference: 'Patient/2', identifier: ihiOf(ihi) }));
    expect([await api.documentIds(ihi), await other.foundIds('DocumentReference?patient=Patient/2')]).toEqual([
      [letter.id],
      [letter.id],
    ]);
    expect(await other.found(`DocumentReference?patient=${api.baseUrl}/Patient/2`)).toHaveLength(2);
  });
});

describe('the latest summary', () => {
  const dated = (ihi, date, timestamp) =>
    enclosing(
      summaryOf(
        ihi,
        ({ bundle, composition }) => Object.assign(bundle, { timestamp }) && Object.assign(composition, { date }),
      ),
    );

  async function expectLatest(ihi, { id, bytes, patient }) {
    expect((await latestSummary(api, ihi)).bytes).toEqual(bytes);
    expect(await api.foundIds(`DocumentReference/$docref?patient=${patient}`)).toEqual([id]);
  }

  test.each([false, true])(
    'is the later stamped of a day and a time in that day, in either order of arrival',
    async (isReversed) => {
      const ihi = newIhi();
      const summaries = [
        dated(ihi, '2026-06-02T08:30:00+10:00', '2026-06-02T08:31:00+10:00'),
        dated(ihi, '2026-06-02', '2026-06-02T16:00:00+10:00'),
      ];
      const stored = new Map();
      for (const summary of isReversed ? summaries.toReversed() : summaries)
        stored.set(summary, await api.stored(summary));
      await api.published(dated(ihi, '2026-06-01', '2026-06-03T09:00:00+10:00'));
      await expectLatest(ihi, stored.get(summaries[1]));
    },
  );

  test('is not one that is dated in the future, once another arrives', async () => {
    const ihi = newIhi();
    expect(await warningsOf(api, dated(ihi, '2162-03-01T09:00:00Z', '2162-03-01T09:00:00Z'))).toContain(
      'is in the future',
    );
    await new Promise((resolve) => setTimeout(resolve, 20));
    const now = new Date().toISOString();
    await expectLatest(ihi, await api.stored(dated(ihi, now, now)));
  });

  test.each([
    ['targetReference.identifier', (identifier) => ({ targetReference: { identifier } })],
    ['a Bundle.identifier that is not the masterIdentifier', (targetIdentifier) => ({ targetIdentifier })],
  ])('replaces one that its Composition names by %s', async (_, target) => {
    const ihi = newIhi();
    const bundle = summaryOf(ihi);
    const first = await api.stored(
      enclosing(bundle, { masterIdentifier: { system: URI_SYSTEM, value: `urn:uuid:${unique()}` } }),
    );
    await api.published(
      enclosing(
        summaryOf(ihi, ({ composition }) =>
          Object.assign(composition, { relatesTo: [{ code: 'replaces', ...target(bundle.identifier) }] }),
        ),
      ),
    );
    expect((await api.read(first.reference)).status).toBe('superseded');
  });

  test("is about the Bundle's one Patient when its subject gives only a reason for being absent", async () => {
    const ihi = newIhi();
    const reason = { url: 'http://hl7.org/fhir/StructureDefinition/data-absent-reason', valueCode: 'unknown' };
    const subject = { _reference: { extension: [reason] } };
    const bundle = summaryOf(ihi, ({ composition }) => Object.assign(composition, { subject }));
    expect(
      (await api.post('Bundle/$validate', bundle)).json.issue.filter(({ severity }) => severity === 'error'),
    ).toEqual([]);
    await expectLatest(ihi, await api.stored(enclosing(bundle)));
  });
});

describe('a retry tells the truth', () => {
  test.each([
    ['entered-in-error', 'retracted', retract],
    ['superseded', 'replaced', (document) => api.published(summarySubmission(document.ihi, replacing(document)))],
  ])('by ITI-105 of a document that is now %s', async (status, fate, end) => {
    const document = await api.stored(summarySubmission(newIhi()));
    await end(document);
    const again = await api.leavingNothing(() => api.publish(document));
    expect([again.status, again.json.id, again.json.status, again.headers.get('ETag')]).toEqual([
      200,
      document.id,
      status,
      'W/"2"',
    ]);
    expect(await warningsOf(api, document)).toContain(`it was ${fate}`);
  });

  test('by ITI-65', async () => {
    const ihi = newIhi();
    const transaction = transactionOf([noteSubmission(ihi)]);
    await api.published(transaction);
    await retract((await api.found(`DocumentReference?${byIhi(ihi)}`))[0]);
    const { response } = (await api.leavingNothing(() => api.published(transaction))).entry[1];
    expect([response.status, response.etag, textsOf(response.outcome)]).toEqual([
      '200 OK',
      'W/"2"',
      expect.stringContaining('it was retracted'),
    ]);
  });

  test.each(['before', 'after'])(
    "and in a new SubmissionSet, %s a retraction, does not lock out the IHI's real owner",
    async (when) => {
      const ihi = newIhi();
      const letter = noteSubmission(ihi);
      const resource = { resourceType: 'Patient', identifier: [ihiOf(ihi)], ...BORIS };
      const send = () =>
        api.published(transactionOf([letter], () => [{ resource, request: { method: 'POST', url: 'Patient' } }]));
      await send();
      if (when === 'before') await send();
      await retract((await api.found(`DocumentReference?${byIhi(ihi)}`))[0]);
      if (when === 'after') await send();

      expect(await patientOf(await other.stored(summaryFor([ihiOf(ihi)])))).toMatchObject(ALDA);
    },
  );

  test.each([
    ['reference', ({ patient }) => ({ subject: { reference: `Patient/${patient}` } })],
    [
      'contained Patient',
      ({ ihi }) => ({
        subject: { reference: '#p' },
        contained: [{ resourceType: 'Patient', id: 'p', identifier: [ihiOf(ihi)] }],
      }),
    ],
  ])('and the same bytes under a corrected %s are not taken for one', async (_, about) => {
    const [wrong, right] = [await api.stored(noteSubmission(newIhi())), await api.stored(noteSubmission(newIhi()))];
    const letter = await api.stored(noteSubmission('', about(wrong)));
    await retract(letter);
    expect((await api.publish(letter)).json.status).toBe('entered-in-error');
    const corrected = { resource: { ...letter.resource, ...about(right) } };
    expectRefusal(await api.leavingNothing(() => api.publish(corrected)), 409, 'already held for another patient');
  });

  test('and the same bytes under a corrected IHI are not taken for one', async () => {
    const letter = await api.stored(noteSubmission(newIhi()));
    await retract(letter);
    const corrected = { resource: { ...letter.resource, subject: { identifier: ihiOf(newIhi()) } } };
    expectRefusal(await api.leavingNothing(() => api.publish(corrected)), 409, 'already held for another patient');
  });
});
