import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { CONFIDENTIALITY } from '../../../src/fhir/systems.ts';
import { useApi } from '../../support/api.ts';
import { ihiOf, medicareOf, summaryAbout } from '../../support/documents.ts';
import { expectRefusal, locationsOf, textsOf } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission, replacing, summarySubmission, transactionOf } from '../../support/synthetic.ts';

const api = useApi();
const again = (submission, headers) => api.leavingNothing(() => api.publish(submission, headers));
const changed = ({ resource }, elements) => ({ resource: { ...resource, ...elements } });

test.each([
  ['ITI-105', () => summarySubmission(newIhi())],
  ['ITI-105 about a patient who matches nobody', () => summaryAbout([medicareOf('2954541041')])],
  ['ITI-65', () => transactionOf([noteSubmission(newIhi())])],
])('a repeat of %s gets the first result and stores nothing', async (_, make) => {
  const submission = make();
  const [first, second] = [await api.publish(submission), await again(submission)];
  expect(first.status).toBeLessThan(300);
  expect([second.status, second.text]).toEqual([first.status, first.text]);
  expect([first, second].map(({ headers }) => headers.get('Idempotent-Replayed'))).toEqual([null, 'true']);
});

test('a transaction is a repeat even with fresh URNs and a new time of sending', async () => {
  const transaction = transactionOf([noteSubmission(newIhi())]);
  const first = await api.published(transaction);
  let text = JSON.stringify(transaction);
  for (const { fullUrl } of transaction.resource.entry)
    text = text.replaceAll(fullUrl, `urn:uuid:${crypto.randomUUID()}`);
  const retry = JSON.parse(text);
  retry.resource.entry[0].resource.date = '2026-03-13T08:00:00+11:00';
  expect((await again(retry)).json).toEqual(first);
});

test('the same publish many times at once ends with one copy', async () => {
  const submission = summarySubmission(newIhi());
  const objects = await api.gateway.countObjects();
  const documents = await Promise.all(Array.from({ length: 8 }, () => api.published(submission)));

  expect(await api.foundIds(`DocumentReference?${byIhi(submission.ihi)}`)).toEqual([
    ...new Set(documents.map(({ id }) => id)),
  ]);
  expect(await api.gateway.countObjects()).toBe(objects + 1);
});

test('a held document in a new SubmissionSet is listed, not copied', async () => {
  const note = noteSubmission(newIhi());
  const { id } = await api.published(note);
  const response = await api.published(transactionOf([note]));

  expect(locationsOf(response).slice(1)).toEqual([`DocumentReference/${id}`, `Binary/${id}`]);
  expect(textsOf(response.entry[1].response.outcome)).toContain('already held');
  expect(await api.found(`List?${byIhi(note.ihi)}&item=DocumentReference/${id}`)).toHaveLength(2);
});

test('a repeat of a replacement is not a second replacement', async () => {
  const ihi = newIhi();
  const replacement = noteSubmission(ihi, replacing(await api.published(noteSubmission(ihi))));
  const first = await api.published(replacement);
  expect((await again(replacement)).json).toEqual(first);
});

test('the same replacement, sent again while the first is in hand, is never refused', async () => {
  for (let round = 0; round < 5; round++) {
    const ihi = newIhi();
    const replacement = noteSubmission(ihi, replacing(await api.published(noteSubmission(ihi))));
    const sends = Array.from({ length: 8 }, (_, place) => setTimeout(place * 2).then(() => api.published(replacement)));
    expect(new Set((await Promise.all(sends)).map(({ id }) => id)).size).toBe(1);
  }
});

test('the same id with other bytes is a conflict', async () => {
  const { ihi, resource } = noteSubmission(newIhi());
  await api.published({ resource });
  expectRefusal(
    await again(noteSubmission(ihi, { masterIdentifier: resource.masterIdentifier })),
    409,
    'XDSNonIdenticalHash',
  );
});

test('the same SubmissionSet id for other content is a conflict', async () => {
  const ihi = newIhi();
  const [first, second] = [transactionOf([noteSubmission(ihi)]), transactionOf([noteSubmission(ihi)])];
  second.resource.entry[0].resource.identifier = first.resource.entry[0].resource.identifier;
  await api.published(first);
  expectRefusal(await again(second), 409, 'XDSDuplicateUniqueIdInRegistry');
});

test('the same bytes are not taken as done when the patient, a relation or the confidentiality is new', async () => {
  const note = noteSubmission(newIhi());
  await api.published(note);
  const older = await api.published(noteSubmission(note.ihi));

  expectRefusal(
    await again(changed(note, { subject: { identifier: ihiOf(newIhi()) } })),
    409,
    'XDSPatientIdDoesNotMatch',
  );
  expectRefusal(await again(changed(note, replacing(older))), 409, 'other relations');
  expectRefusal(
    await again(changed(note, { securityLabel: [{ coding: [{ system: CONFIDENTIALITY, code: 'R' }] }] })),
    409,
    'confidentiality',
  );
});

test("a repeat does not show another producer's metadata to a token that cannot read", async () => {
  const note = noteSubmission(newIhi());
  await api.published(changed(note, { description: 'Private words' }));
  const reply = await again(note, {
    token: await api.gateway.token({ scope: 'system/DocumentReference.c', client_id: 'other' }),
  });
  expect([reply.status, reply.json.resourceType]).toEqual([201, 'OperationOutcome']);
});
