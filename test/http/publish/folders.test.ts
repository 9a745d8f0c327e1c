import { expect, test } from 'vitest';
import { useApi } from '../../support/api.ts';
import { expectRefusal, locationsOf, textsOf } from '../../support/replies.ts';
import { byIhi, entryOf, listOf, newIhi, noteSubmission, transactionOf } from '../../support/synthetic.ts';

const api = useApi();
const refused = (submission, headers) => api.leavingNothing(() => api.publish(submission, headers));
const itemsOf = async (location) => (await api.read(location)).entry.map(({ item }) => item.reference);

/** A new note, in a Folder entry that is sent with `request`. */
function intoFolder(ihi, request, elements = {}, others = []) {
  return transactionOf([noteSubmission(ihi)], (urns) => [
    { ...entryOf({ ...listOf('folder', ihi, [...others, ...urns]), ...elements }), request },
  ]);
}

async function newFolder() {
  const ihi = newIhi();
  const [, document, , location] = locationsOf(await api.published(intoFolder(ihi, { method: 'POST', url: 'List' })));
  const { identifier } = await api.read(location);
  const adding = (request = {}, others = []) =>
    intoFolder(ihi, { method: 'PUT', url: location, ...request }, { identifier }, others);
  return { ihi, document, location, identifier, adding };
}

test('a Folder is created and found', async () => {
  const { ihi, document, location } = await newFolder();
  expect((await api.foundIds(`List?${byIhi(ihi)}&code=folder&status=current`)).map((id) => `List/${id}`)).toEqual([
    location,
  ]);
  expect(await itemsOf(location)).toEqual([document]);
});

test('a PUT adds to it, by id or by uniqueId, and never removes', async () => {
  const { document, location, identifier, adding } = await newFolder();
  const byId = await api.published(adding({}, [document]));
  const byUniqueId = await api.published(
    adding({ url: `List?identifier=${identifier[0].system}|${identifier[0].value}` }),
  );

  expect(byId.entry[3].response).toEqual({
    status: '200 OK',
    location,
    etag: 'W/"2"',
    lastModified: expect.any(String),
  });
  expect(textsOf(byUniqueId.entry[3].response.outcome)).toContain('left out are kept');
  expect(await itemsOf(location)).toEqual([document, locationsOf(byId)[1], locationsOf(byUniqueId)[1]]);
});

test('additions made at once are all kept', async () => {
  const { document, location, adding } = await newFolder();
  const responses = await Promise.all(Array.from({ length: 6 }, () => api.published(adding())));
  expect((await itemsOf(location)).sort()).toEqual(
    [document, ...responses.map((response) => locationsOf(response)[1])].sort(),
  );
});

test('a faulty Folder entry is refused', async () => {
  const { ihi, location, identifier, adding } = await newFolder();
  const stranger = await newFolder();
  const token = await api.gateway.token({ scope: 'system/DocumentReference.crs' });

  expectRefusal(await refused(adding({ url: 'List' })), 400, 'request.url');
  expectRefusal(await refused(adding({ url: 'List/none' })), 400, 'UnresolvedReferenceException');
  expectRefusal(await refused(adding({ url: stranger.location })), 400, 'XDSPatientIdDoesNotMatch', 'The Folder');
  expectRefusal(await refused(adding({}, [stranger.document])), 400, 'XDSPatientIdDoesNotMatch', 'entry[0].item');
  expectRefusal(await refused(adding({ ifMatch: 'W/"5"' })), 412, 'ifMatch');
  expectRefusal(await refused(adding(), { token }), 403, 'DocumentReference.u');
  expectRefusal(await refused(intoFolder(ihi, { method: 'PUT', url: location })), 400, 'not that of the Folder');
  expectRefusal(
    await refused(intoFolder(ihi, { method: 'POST', url: 'List' }, { identifier })),
    409,
    'XDSDuplicateUniqueIdInRegistry',
  );
});
