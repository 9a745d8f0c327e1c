import { describe, expect, test } from 'vitest';
import { IHI_SYSTEM } from '../../../src/fhir/systems.ts';
import { approvalUrl, patientInContext } from '../../../src/web/launch/clinic.ts';
import { doubtsAbout, soleIhi } from '../../../src/web/launch/identity.ts';
import { newAttempt } from '../../../src/web/session/code-grant.ts';
import { startMockClinic } from '../../support/mock-clinic.ts';
import { ihiNumber } from '../../support/synthetic.ts';

const [IHI, OTHER] = [ihiNumber(1), ihiNumber(2)];
const ihi = (value, more = {}) => ({ system: IHI_SYSTEM, value, ...more });
const ALDA = { identifier: [ihi(IHI)], name: [{ family: 'Synthetic', given: ['Alda'] }], birthDate: '1983-04-12' };

describe("the clinic's IHI", () => {
  test.each([
    [
      'written twice, in two ways',
      [ihi(IHI), { system: 'urn:oid:1.2.36.1.2001.1003.0', value: IHI.replace(/.{4}/g, '$& ') }],
    ],
    ['beside old ones', [ihi(OTHER, { use: 'old' }), ihi(OTHER, { period: { end: '2020' } }), ihi(IHI)]],
  ])('is found when %s', (_, identifier) => expect(soleIhi({ identifier })).toBe(IHI));

  test.each([
    [undefined, 'no current IHI'],
    [[ihi(IHI), ihi(OTHER)], `more than one current IHI: ${IHI}, ${OTHER}`],
    [[ihi(IHI.slice(0, 15) + ((Number(IHI[15]) + 1) % 10))], 'pass its check digit'],
  ])('is not guessed from %j', (identifier, reason) => expect(() => soleIhi({ identifier })).toThrow(reason));
});

test.each([
  [{ name: [{ family: 'SYNTHETIC', given: ['Álda', 'May'] }] }, []],
  [{ name: [{ family: 'Synthetic', given: ['Berta'] }] }, ['The names differ.']],
  [{ name: [{ use: 'official' }] }, ['A name is missing.']],
  [{ birthDate: '1983-12-04' }, ['The birth dates differ.']],
  [{ birthDate: undefined }, ['A birth date is missing or incomplete.']],
  [{ birthDate: '1983' }, ['A birth date is missing or incomplete.']],
  [{ identifier: [ihi(OTHER)] }, [expect.stringContaining('another IHI')]],
])('on either side, %j raises the doubts %j', (change, doubts) => {
  expect(doubtsAbout(ALDA, { ...ALDA, ...change })).toEqual(doubts);
  expect(doubtsAbout({ ...ALDA, ...change }, ALDA)).toEqual(doubts);
});

test.each([
  ['Ms Alda May Synthetic', ALDA.name[0], []],
  ['SYNTHETIC, Alda', ALDA.name[0], []],
  ['SYNTHETIC Alda', ALDA.name[0], []],
  ['Alda Invented', ALDA.name[0], ['The names differ.']],
  ['Miss Alda Synthetic', { text: 'Alda Synthetic' }, []],
  ['Miss Alda Synthetic', { text: 'Miss Berta Synthetic' }, ['The names differ.']],
  ['Alda', { family: 'ALDA' }, []],
])('the name %j, given only as text, against %j raises the doubts %j', (text, name, doubts) => {
  const [one, other] = [{ text }, name].map((each) => ({ ...ALDA, name: [each] }));
  expect(doubtsAbout(one, other)).toEqual(doubts);
  expect(doubtsAbout(other, one)).toEqual(doubts);
});

describe('asking a clinic for its patient', () => {
  const [DISCOVERY, PATIENT] = ['/fhir/.well-known/smart-configuration', '/fhir/Patient/current'];

  async function launched(clinic, { patience, ...change } = {}) {
    const client = { ...clinic.listing, scope: 'launch', redirectUri: 'http://127.0.0.1/launch/harbour', ...change };
    const attempt = newAttempt();
    const url = await approvalUrl(client, attempt, clinic.launch(ALDA).get('launch'));
    const answer = new URL((await fetch(url, { redirect: 'manual' })).headers.get('Location')).searchParams;
    return patientInContext(client, attempt, answer, patience);
  }

  test('gives the Patient, and sends the token with that one request', async () => {
    const clinic = await startMockClinic();
    expect(await launched(clinic)).toMatchObject(ALDA);
    const requests = [...clinic.fhir.requests, ...clinic.auth.requests];
    expect(requests.filter(({ headers }) => headers.authorization).map(({ url }) => url)).toEqual([PATIENT]);
  });

  const token = (more) => ({
    headers: { 'Content-Type': 'application/json' },
    body: { access_token: 'a', token_type: 'Bearer', ...more },
  });
  test.each([
    [{ [DISCOVERY]: { status: 404, body: '' } }, {}, 'answered 404 when asked for its SMART configuration'],
    [{ [DISCOVERY]: { body: '<html>' } }, {}, 'did not give JSON'],
    [{ [DISCOVERY]: { body: { authorization_endpoint: 'javascript:1' } } }, {}, 'no authorization_endpoint'],
    [{}, { tokenOrigin: 'http://127.0.0.1' }, 'has not listed as its tokenOrigin'],
    [{}, { clientId: 'unknown' }, 'The clinic refused: access_denied'],
    [{ '/token': token({}) }, {}, 'named no patient'],
    [{ '/token': token({ patient: '../Group/1' }) }, {}, 'named no patient'],
    [{ '/token': null }, { patience: 200 }, 'did not answer in time'],
    [{ [PATIENT]: null }, { patience: 200 }, 'did not answer in time'],
    [{ [PATIENT]: { status: 403, body: '' } }, {}, 'answered 403 when asked for the patient'],
    [{ [PATIENT]: { status: 302, headers: { Location: '/fhir/elsewhere' }, body: '' } }, {}, 'answered 302'],
    [{ [PATIENT]: { body: { resourceType: 'Patient', id: 'another' } } }, {}, 'other than the patient that it named'],
  ])('fails clearly with %j %j', async (replies, change, reason) => {
    const clinic = await startMockClinic();
    Object.assign(clinic.replies, replies);
    await expect(launched(clinic, change)).rejects.toThrow(reason);
  });
});
