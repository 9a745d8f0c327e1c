import { expect, test } from 'vitest';
import { useApi } from '../../support/api.ts';
import { caller, callerWith, EVERY_SCOPE } from '../../support/callers.ts';
import { A, B, C, deny, patientOf, recorded, staffOf, toOrganizations } from '../../support/consents.ts';
import { expectHidden, succeeded } from '../../support/replies.ts';
import { newIhi, summarySubmission } from '../../support/synthetic.ts';

const api = useApi({ ACCESS_POLICY: 'network' });
const JSON_BODY = { 'Content-Type': 'application/json' };

/** A summary from A, and the parties to it. B is a locum's practice. */
async function shared() {
  const [owner, locum] = [await staffOf(api.gateway, A), await staffOf(api.gateway, B)];
  const document = await owner.stored(summarySubmission(newIhi()));
  async function linkBy(who) {
    const { id, link } = succeeded(await who.post('share-links', { document: document.reference }, JSON_BODY)).json;
    const { url } = JSON.parse(Buffer.from(link.replace('shlink:/', ''), 'base64url'));
    const open = (more) => callerWith(api.gateway).post(url, { recipient: 'Somebody', ...more }, JSON_BODY);
    return { id, open, status: async () => (await open()).status };
  }
  const listedBy = async (who) =>
    (await who.read('share-links')).links.filter((link) => link.document === document.reference);
  const steward = await caller(api.gateway, `${EVERY_SCOPE} __steward __share`, { client_id: 'steward' });
  return { document, owner, locum, steward, own: await patientOf(api.gateway, document.patient), linkBy, listedBy };
}

test('a link is suspended while its maker may not read the document', async () => {
  const { document, owner, locum, own, linkBy, listedBy } = await shared();
  const links = [await linkBy(locum), await linkBy(owner), await linkBy(own)];
  const { location } = (await links[0].open({ embeddedLengthMax: 0 })).json.files[0];
  const consent = await recorded(own, document.patient, deny());

  expect(await Promise.all(links.map((link) => link.status()))).toEqual([404, 200, 200]);
  expect((await callerWith(api.gateway).get(location)).status).toBe(404);
  expect((await listedBy(own)).map(({ status }) => status).sort()).toEqual(['active', 'active', 'suspended']);
  expect(await listedBy(locum)).toEqual([]);
  const refusals = await own.found(`AuditEvent?entity=Consent/${consent.id}&subtype=disclose&outcome=4`);
  expect(refusals.map(({ outcomeDesc }) => outcomeDesc)).toEqual(['404 suspended', '404 suspended']);

  succeeded(await own.put({ ...consent, provision: deny(toOrganizations(C)) }));
  expect(await links[0].status()).toBe(200);
});

test('a link that does not record its maker works until a Consent denies everybody', async () => {
  const { document, locum, own, linkBy } = await shared();
  const link = await linkBy(locum);
  const statement = { sql: `update share_links set maker = null where id = '${link.id}'`, parameters: [] };
  await api.gateway.database.batch([statement]);
  expect(await link.status()).toBe(200);
  await recorded(own, document.patient, deny());
  expect(await link.status()).toBe(404);
});

test("the patient, the document's owner and a steward list and revoke anybody's link, and nobody else does", async () => {
  const { document, owner, locum, own, steward, linkBy, listedBy } = await shared();
  const stranger = await staffOf(api.gateway, C);
  await recorded(own, document.patient, deny({ provision: [{ type: 'permit', ...toOrganizations(B, C) }] }));
  for (const keeper of [own, owner, steward]) {
    const link = await linkBy(locum);
    expect(await listedBy(stranger)).toEqual([]);
    expectHidden(await stranger.send('DELETE', `share-links/${link.id}`));
    expect(await listedBy(keeper)).toContainEqual(
      expect.objectContaining({ id: link.id, madeBy: B, status: 'active' }),
    );
    expect((await keeper.send('DELETE', `share-links/${link.id}`)).status).toBe(204);
    expect(await link.status()).toBe(404);
  }
});
