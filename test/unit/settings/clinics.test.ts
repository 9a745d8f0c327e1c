import { expect, test } from 'vitest';
import { checkSettings } from '../../../src/cli/doctor/settings.ts';
import { parseSettings } from '../../../src/settings/settings.ts';

const HARBOUR = { id: 'harbour', iss: 'https://fhir.harbour.example/r4', clientId: 'console' };
const HILL = { ...HARBOUR, id: 'hill', iss: 'https://hill.example/fhir/' };
const AUTH_ISSUER = 'https://login.example';
const clinicsOf = (env) => parseSettings({ AUTH_ISSUER, ...env }).CONSOLE_CLINICS;

test('the list is empty by default, and may be spread over variables, as text or as JSON', () => {
  expect(clinicsOf({ CONSOLE_CLINICS: ' ' })).toEqual([]);
  const defaults = { frameOrigins: [], scope: 'launch patient/Patient.r' };
  expect(clinicsOf({ CONSOLE_CLINICS: `\uFEFF${JSON.stringify([HARBOUR])}\r\n`, CONSOLE_CLINICS_2: [HILL] })).toEqual([
    { ...HARBOUR, ...defaults, tokenOrigin: 'https://fhir.harbour.example' },
    { ...HILL, ...defaults, tokenOrigin: 'https://hill.example' },
  ]);
});

test.each([
  [{ id: 'Hill Clinic' }, /_2\.0\.id: must be a short name.*"Hill Clinic"/],
  [{ id: 'harbour' }, '_2.0.id: "harbour" is listed twice'],
  [{ iss: HARBOUR.iss }, `_2.0.iss: "${HARBOUR.iss}" is listed twice`],
  [{ iss: 'http://hill.example/fhir' }, 'an https URL'],
  [{ iss: 'https://hill.example/fhir?a' }, 'no query'],
  [{ clientId: undefined }, "clientId: must be the console's client id"],
  [{ tokenOrigin: 'https://hill.example/token' }, 'tokenOrigin: must be an https origin'],
  [{ frameOrigins: ['https://*.example'] }, 'frameOrigins.0: must be an https origin'],
  [{ frameOrigins: ['https://a.example;sandbox'] }, 'frameOrigins.0: must be an https origin'],
  [{ frameOrigins: Array(9).fill('https://a.example') }, 'at most 8'],
  [{ frameOrigin: 'https://a.example' }, 'Unrecognized key: "frameOrigin"'],
  [{ scope: 'patient/Patient.r' }, 'include launch'],
])('%j is refused', (change, reason) => {
  expect(() => clinicsOf({ CONSOLE_CLINICS: [HARBOUR], CONSOLE_CLINICS_2: [{ ...HILL, ...change }] })).toThrow(reason);
});

test('broken JSON is placed, and named along with other bad settings', () => {
  expect(() => clinicsOf({ CONSOLE_CLINICS: '[{"id":"a",}]', PORT: 'x' })).toThrow(
    /PORT: .*\nCONSOLE_CLINICS: must be JSON, and has a fault at position 11/,
  );
});

test('doctor warns of clinics whose users have no way to sign in', async () => {
  const findings = async (env) =>
    JSON.stringify(
      (await checkSettings({ AUTH_ISSUER, CONSOLE_CLINICS: JSON.stringify([HILL]), ...env }, false)).findings,
    );
  expect(await findings({})).toContain('only by pasting a token');
  expect(await findings({ CONSOLE_CLIENT_ID: 'console' })).not.toContain('only by pasting a token');
});
