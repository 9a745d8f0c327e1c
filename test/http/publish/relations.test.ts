import { describe, expect, test } from 'vitest';
import { useApi } from '../../support/api.ts';
import { expectRefusal, locationsOf } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission, replacing, transactionOf } from '../../support/synthetic.ts';

const api = useApi();
const refused = (submission, headers) => api.leavingNothing(() => api.publish(submission, headers));
const statusOf = async ({ id }) => (await api.read(`DocumentReference/${id}`)).status;
const relating = (code, target) => ({ relatesTo: [{ code, target }] });

async function original() {
  const ihi = newIhi();
  return { ihi, old: await api.published(noteSubmission(ihi)) };
}

function patchEntry(url, value = 'superseded', ifMatch = undefined) {
  const part = [
    { name: 'type', valueCode: 'replace' },
    { name: 'path', valueString: 'DocumentReference.status' },
    { name: 'value', valueCode: value },
  ];
  const resource = { resourceType: 'Parameters', parameter: [{ name: 'operation', part }] };
  return { fullUrl: `urn:uuid:${crypto.randomUUID()}`, resource, request: { method: 'PATCH', url, ifMatch } };
}

describe('replace', () => {
  test.each([
    ['ITI-105', (ihi, old) => noteSubmission(ihi, replacing(old))],
    ['ITI-65', (ihi, old) => transactionOf([noteSubmission(ihi, replacing(old))])],
    [
      'a versioned URL',
      (ihi, { id }) =>
        noteSubmission(ihi, relating('replaces', { reference: `${api.baseUrl}/DocumentReference/${id}/_history/1` })),
    ],
    ['a uniqueId', (ihi, old) => noteSubmission(ihi, relating('replaces', { identifier: old.masterIdentifier }))],
  ])('by %s supersedes the target and keeps its first version', async (_, replacement) => {
    const { ihi, old } = await original();
    await api.published(replacement(ihi, old));

    expect(await api.read(`DocumentReference/${old.id}`)).toMatchObject({
      status: 'superseded',
      meta: { versionId: '2' },
    });
    expect(await api.read(`DocumentReference/${old.id}/_history/1`)).toEqual(old);
    expect(await api.foundIds(`DocumentReference?${byIhi(ihi)}&status=superseded`)).toEqual([old.id]);
    expect(
      await api.found(`DocumentReference?${byIhi(ihi)}&status=current&relatesto=DocumentReference/${old.id}`),
    ).toHaveLength(1);
  });

  test("with MHD's PATCH entry answers that entry too", async () => {
    const { ihi, old } = await original();
    const { entry } = await api.published(
      transactionOf([noteSubmission(ihi, replacing(old))], () => [patchEntry(`DocumentReference/${old.id}`)]),
    );
    expect(entry[3].response).toMatchObject({
      status: '200 OK',
      location: `DocumentReference/${old.id}`,
      etag: 'W/"2"',
    });
  });

  test('a PATCH can do nothing else', async () => {
    const { ihi, old } = await original();
    const patching = (elements, ...rest) =>
      transactionOf([noteSubmission(ihi, elements)], () => [patchEntry(`DocumentReference/${old.id}`, ...rest)]);

    expectRefusal(await refused(patching({})), 400, 'The PATCH must name');
    expectRefusal(
      await refused(patching(replacing(old), 'entered-in-error')),
      400,
      'Bundle.entry[3].resource',
      'superseded',
    );
    expectRefusal(await refused(patching(replacing(old), 'superseded', 'W/"7"')), 412, 'ifMatch');
  });

  test('needs a target that is held, current and the same patient’s, and the u permission', async () => {
    const { ihi, old } = await original();
    const token = await api.gateway.token({ scope: 'system/DocumentReference.crs' });

    expectRefusal(
      await refused(noteSubmission(ihi, replacing({ id: 'none' }))),
      400,
      'UnresolvedReferenceException',
      'relatesTo[0].target',
    );
    expectRefusal(await refused(noteSubmission(newIhi(), replacing(old))), 400, 'XDSPatientIdDoesNotMatch');
    expectRefusal(await refused(noteSubmission(ihi, replacing(old)), { token }), 403, 'DocumentReference.u');
    expectRefusal(
      await refused(transactionOf([1, 2].map(() => noteSubmission(ihi, replacing(old))))),
      400,
      'same document twice',
    );
    await api.published(noteSubmission(ihi, replacing(old)));
    expectRefusal(await refused(noteSubmission(ihi, replacing(old))), 409, 'XDSRegistryDeprecatedDocumentError');
  });

  test("that is refused shows in the patient's audit trail", async () => {
    const { ihi } = await original();
    await api.publish(noteSubmission(ihi, replacing({ id: 'none' })));
    expect(await api.found(`AuditEvent?${byIhi(ihi)}&subtype=ITI-105&outcome=4`)).toHaveLength(1);
  });

  test('of racing replacements one wins, and the losers leave nothing', async () => {
    const { ihi, old } = await original();
    const objects = await api.gateway.countObjects();
    const replies = await Promise.all(
      Array.from({ length: 6 }, () => api.publish(noteSubmission(ihi, replacing(old)))),
    );

    expect(replies.map(({ status }) => status).sort()).toEqual([201, 409, 409, 409, 409, 409]);
    expect(await api.found(`DocumentReference?${byIhi(ihi)}`)).toHaveLength(2);
    expect(await api.gateway.countObjects()).toBe(objects + 1);
  });
});

describe.each(['appends', 'transforms', 'signs'])('%s', (code) => {
  test('leaves the target current, and needs only the c permission', async () => {
    const { ihi, old } = await original();
    const token = await api.gateway.token({ scope: 'system/DocumentReference.c' });
    const relation = relating(code, { reference: `DocumentReference/${old.id}` });
    expect(await api.published(noteSubmission(ihi, relation), { token })).toMatchObject(relation);
    expect(await statusOf(old)).toBe('current');
  });

  test('may name a document in the same transaction', async () => {
    const ihi = newIhi();
    const transaction = transactionOf([noteSubmission(ihi), noteSubmission(ihi)]);
    const [, first, second] = transaction.resource.entry;
    Object.assign(first.resource, relating(code, { reference: second.fullUrl }));
    const [, one, other] = locationsOf(await api.published(transaction));
    expect(await api.read(one)).toMatchObject(relating(code, { reference: other }));
  });
});
