import { describe, expect, test } from 'vitest';
import { createDevIssuer } from '../../../src/auth/dev-issuer.ts';
import { authenticatorFor, BASE_URL } from './support.ts';

const issuer = await createDevIssuer();

async function grantFor(claims, settings = {}) {
  const token = await issuer.mint(claims, BASE_URL);
  return authenticatorFor({ ...issuer.settings, ...settings }).authenticate(`Bearer ${token}`);
}

describe('scopes', () => {
  test.each([
    [{ scope: 'openid  user/List.r user/Patient.r' }, {}, ['List', 'Patient']],
    [{ scp: ['user/List.r', 7, 'user/Patient.r'] }, {}, ['List', 'Patient']],
    [{ scp: 'user/List.r user/Patient.r' }, {}, ['List', 'Patient']],
    [{ scope: 'user/List.r', scp: 'user/Patient.r' }, {}, ['List']],
    [{ roles: ['user/List.r'], permissions: ['user/List.r'] }, {}, []],
    [{ roles: ['user/List.r'], scope: 'user/Patient.r' }, { AUTH_SCOPE_CLAIM: 'roles' }, ['List']],
    [{ realm_access: { roles: ['user/List.r'] } }, { AUTH_SCOPE_CLAIM: 'realm_access.roles' }, ['List']],
    [{ scp: 'user.all.read' }, { AUTH_SCOPE_SLASH: '.', AUTH_SCOPE_WILDCARD: 'all' }, ['*']],
    [{ scope: { 'user/List.r': true } }, {}, []],
  ])('%j with settings %j', async (claims, settings, types) => {
    expect((await grantFor(claims, settings)).scopes.map((scope) => scope.type)).toEqual(types);
  });
});

describe('the patient in context', () => {
  const ihi = '8003608129473500';
  const asIhi = { AUTH_PATIENT_CLAIM_TYPE: 'ihi' };
  test.each([
    [{ patient: 'p1' }, {}, { id: 'p1' }],
    [{ patient: 'Patient/p1' }, {}, { id: 'p1' }],
    [{ patient: 12 }, {}, { id: '12' }],
    [{ patient: 'p1,p2' }, {}, undefined],
    [{ patient: ['p1', 'p2'] }, {}, undefined],
    [{ patient: 'https://other.example/Patient/p1' }, {}, undefined],
    [{ fhirUser: 'Patient/p1', patient_id: 'p1' }, {}, undefined],
    [{ patient: 'p1', patient_id: 'p2' }, { AUTH_PATIENT_CLAIM: 'patient_id' }, { id: 'p2' }],
    [{ 'https://a.example/patient': 'p1' }, { AUTH_PATIENT_CLAIM: 'https://a.example/patient' }, { id: 'p1' }],
    [{ patient: ihi }, asIhi, { ihi }],
    [{ patient: `http://ns.electronichealth.net.au/id/hi/ihi/1.0|${ihi}` }, asIhi, { ihi }],
    [{ patient: 'p1' }, asIhi, undefined],
  ])('%j with settings %j', async (claims, settings, patient) => {
    expect((await grantFor(claims, settings)).patient).toEqual(patient);
  });
});

describe('an emergency purpose of use', () => {
  const system = 'http://terminology.hl7.org/CodeSystem/v3-ActReason';
  test.each([
    [
      [
        { system, code: 'TREAT' },
        { system, code: 'BTG' },
      ],
      'BTG',
    ],
    [{ system: 'urn:oid:2.16.840.1.113883.5.8', code: 'ETREAT' }, 'ETREAT'],
    [['ETREAT'], 'ETREAT'],
    [[{ system, code: 'TREAT' }], undefined],
    [[{ system: 'urn:other', code: 'BTG' }, null], undefined],
  ])('%j counts as %s, and only where the operator allows it', async (purpose, emergency) => {
    const claims = { extensions: { ihe_iua: { purpose_of_use: purpose } } };
    expect((await grantFor(claims, { AUTH_EMERGENCY_ACCESS: 'true' })).emergency).toBe(emergency);
    expect((await grantFor(claims)).emergency).toBeUndefined();
  });
});

test.each(['client_id', 'azp', 'cid', 'appid'])('the client may be named by %s', async (claim) => {
  expect((await grantFor({ client_id: undefined, [claim]: 'app' })).clientId).toBe('app');
});
