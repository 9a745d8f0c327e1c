import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startGateway } from '../../support/gateway.ts';

const clinics = Array.from({ length: 200 }, (_, n) => ({
  id: `clinic-${n}`,
  iss: `https://fhir.c${n}.example/r4`,
  clientId: `"><b>$&${n}`,
  tokenOrigin: `https://login.c${n}.example`,
  frameOrigins: n === 0 ? [] : [`https://app.c${n}.example`],
}));
const lists = Array.from({ length: 10 }, (_, n) => [
  `CONSOLE_CLINICS_${n}`,
  JSON.stringify(clinics.slice(n * 20, n * 20 + 20)),
]);

let gateway;
beforeAll(async () => {
  gateway = await startGateway(Object.fromEntries(lists));
});
afterAll(() => gateway?.stop());

async function get(path, { origin } = gateway) {
  const reply = await fetch(`${origin}/${path}`);
  return { status: reply.status, policy: reply.headers.get('Content-Security-Policy'), text: await reply.text() };
}
const launch = (iss) => `launch?${new URLSearchParams({ iss, launch: 'a' })}`;

test.each([
  launch(clinics[137].iss),
  'launch/clinic-137?code=a&state=b&iss=https://fhir.c5.example/r4&clinic=clinic-5',
])('of 200 clinics, %s allows and names only its own', async (path) => {
  const { status, policy, text } = await get(path);
  expect(status).toBe(200);
  expect(policy).toContain("connect-src 'self' https://fhir.c137.example https://login.c137.example;");
  expect(policy).toMatch(/frame-ancestors https:\/\/app.c137.example$/);
  expect(new Set((policy + text).match(/c\d+\.example/g))).toEqual(new Set(['c137.example']));
  expect(text).toContain('&quot;&gt;&lt;b&gt;$&amp;137');
});

test.each([
  ...['/', '/x', '0'].map((more) => launch(clinics[1].iss + more)),
  launch('https://fhir.c1.example'),
  'launch/unknown?code=a&state=b',
  'launch',
])('%s is refused, with no script', async (path) => {
  const { status, policy, text } = await get(path);
  expect([status, text]).toEqual([403, expect.stringMatching(/^This clinic's server may not launch/)]);
  expect(policy).toContain("frame-ancestors 'none'");
});

test('nobody may frame the whole console, or a launch by a clinic with no frameOrigins', async () => {
  for (const path of [`?iss=${clinics[1].iss}&clinic=clinic-1`, launch(clinics[0].iss)])
    expect((await get(path)).policy).toContain("frame-ancestors 'none'");
  expect((await get('console/config.json')).text).not.toContain('.example');
});

test('with no list there is no launch', async () => {
  const plain = await startGateway();
  onTestFinished(() => plain.stop());
  expect(await get(launch(clinics[1].iss), plain)).toMatchObject({
    status: 404,
    policy: expect.stringContaining("frame-ancestors 'none'"),
  });
  expect((await get('', plain)).policy).toBe((await get('')).policy);
});
