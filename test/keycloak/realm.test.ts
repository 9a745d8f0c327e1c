import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { decodeJwt, exportJWK, generateKeyPair } from 'jose';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { backendToken, launchToken } from '../support/authorisation-server.ts';
import { callerWith } from '../support/callers.ts';
import { deny, recorded } from '../support/consents.ts';
import { startGateway } from '../support/gateway.ts';
import { startKeyServer } from '../support/key-server.ts';
import { freePort } from '../support/ports.ts';
import { expectForbidden, expectHidden, expectLeadingReason } from '../support/replies.ts';
import { newIhi, noteSubmission } from '../support/synthetic.ts';
import { START_LIMIT_MS, startKeycloak } from './server.ts';

const CLINIC_A = 'http://ns.electronichealth.net.au/id/hi/hpio/1.0/8003621566684455';
const CLINIC_B = 'http://ns.electronichealth.net.au/id/hi/hpio/1.0/8003626566674560';
const password = randomUUID();
const shipped = (name) => JSON.parse(readFileSync(`keycloak/${name}.json`, 'utf8'));
const resourceScopes = ({ scope }) => scope.split(' ').filter((name) => /^(patient|user|system)\/|^__/.test(name));

let keycloak, keyServer, gateway, issuer, smart, backendKey, own, someoneElses;

async function giveRole(userId, role) {
  await keycloak.admin('POST', `users/${userId}/role-mappings/realm`, [await keycloak.admin('GET', `roles/${role}`)]);
}

async function addUser(username, role, attributes) {
  const credentials = [{ type: 'password', value: password }];
  const id = await keycloak.admin('POST', 'users', { username, enabled: true, attributes, credentials });
  if (role) await giveRole(id, role);
}

async function addProducer(clientId, organization) {
  const client = { ...shipped('backend-service'), clientId };
  client.attributes['jwks.url'] = `${keyServer.issuer}/backend-keys`;
  const id = await keycloak.admin('POST', 'clients', client);
  const account = await keycloak.admin('GET', `clients/${id}/service-account-user`);
  await keycloak.admin('PUT', `users/${account.id}`, { ...account, attributes: { organization: [organization] } });
  await giveRole(account.id, 'producer');
}

const backend = async (clientId, scope = 'system/DocumentReference.cu') =>
  callerWith(gateway, (await backendToken(smart, backendKey, scope, clientId)).access_token);

async function signIn(username, scope = 'openid', clientId = 'mhd-console') {
  const client = { client_id: clientId, redirect_uri: `${gateway.origin}/` };
  const tokens = await launchToken(smart, gateway.baseUrl, scope, { client, login: { username, password } });
  return { ...callerWith(gateway, tokens.access_token), tokens };
}

beforeAll(async () => {
  const port = await freePort();
  issuer = `http://127.0.0.1:${port}/realms/mhd`;
  gateway = await startGateway({
    AUTH_ISSUER: issuer,
    AUTH_JWKS: '',
    AUTH_EMERGENCY_ACCESS: 'true',
    AUTH_TIMEOUT_MS: '60000',
    ACCESS_POLICY: 'network',
  });
  keycloak = await startKeycloak(port, { MHD_BASE_URL: gateway.baseUrl, MHD_CONSOLE_URL: `${gateway.origin}/` });
  smart = await callerWith(gateway).read('.well-known/smart-configuration');

  const { publicKey, privateKey } = await generateKeyPair('ES384');
  backendKey = privateKey;
  keyServer = await startKeyServer();
  keyServer.documents['/backend-keys'] = { keys: [{ ...(await exportJWK(publicKey)), alg: 'ES384', use: 'sig' }] };
  await addProducer('clinic-a', CLINIC_A);
  await addProducer('clinic-a-laboratory', CLINIC_A);
  await addProducer('clinic-b', CLINIC_B);
  const producer = await backend('clinic-a');
  own = await producer.stored(noteSubmission(newIhi()));
  someoneElses = await producer.stored(noteSubmission(newIhi()));

  await addUser('synthetic-clinician', 'clinician', { organization: [CLINIC_B], fhirUser: ['Practitioner/1'] });
  await addUser('synthetic-patient', 'patient', { patient: [own.patient], fhirUser: [`Patient/${own.patient}`] });
  await addUser('synthetic-auditor', 'auditor');
  await addUser('synthetic-steward', 'steward');
  await addUser('synthetic-newcomer', undefined, { organization: [CLINIC_A], patient: [own.patient] });
  const app = { ...shipped('patient-app'), clientId: 'patient-app', redirectUris: [`${gateway.origin}/`] };
  await keycloak.admin('POST', 'clients', app);
}, START_LIMIT_MS + 240_000);
afterAll(() => Promise.all([gateway, keycloak, keyServer].map((server) => server?.stop())));

describe('a backend service', () => {
  test('publishes in the name of its organisation', async () => {
    const clinician = await signIn('synthetic-clinician');
    expect((await clinician.get(own.reference)).text).toContain(CLINIC_A);
  });

  test("retracts its organisation's document, which another organisation cannot", async () => {
    const document = await (await backend('clinic-a')).stored(noteSubmission(newIhi()));
    expectForbidden(await (await backend('clinic-b')).retract(document), /owner/);
    expect((await (await backend('clinic-a-laboratory')).retract(document)).status).toBe(200);
  });

  test('cannot read without the consumer role, although it asks to', async () => {
    const producer = await backend('clinic-a', 'system/DocumentReference.c system/DocumentReference.rs');
    expectForbidden(await producer.get(own.content));
  });
});

describe('a clinician', () => {
  test("reads any patient's documents, and is no steward", async () => {
    const clinician = await signIn('synthetic-clinician', 'openid __steward user/*.cruds');
    for (const { content, bytes } of [own, someoneElses]) expect((await clinician.get(content)).bytes).toEqual(bytes);
    expect(resourceScopes(clinician.tokens).sort()).toEqual([
      '__share',
      'user/DocumentReference.crs',
      'user/DocumentReference.rs',
      'user/DocumentReference.u',
      'user/Patient.rs',
    ]);
    expect(decodeJwt(clinician.token)).toMatchObject({
      fhirUser: 'Practitioner/1',
      extensions: { ihe_iua: { subject_organization_id: CLINIC_B } },
    });
  });

  test('is named in the audit trail', async () => {
    const document = await (await backend('clinic-a')).stored(noteSubmission(newIhi()));
    await (await signIn('synthetic-clinician')).get(document.content);
    const auditor = await signIn('synthetic-auditor');
    const [{ agent }] = await auditor.found(`AuditEvent?entity=${document.reference}&subtype=ITI-68`);
    const [{ id }] = await keycloak.admin('GET', 'users?username=synthetic-clinician');
    expect(agent.map(({ who }) => who)).toContainEqual({
      identifier: { system: issuer, value: id },
      display: 'synthetic-clinician',
    });
  });

  test('gets nothing with the ID token', async () => {
    const { tokens } = await signIn('synthetic-clinician');
    expectLeadingReason(await callerWith(gateway, tokens.id_token).get(own.content), 401, /audience/);
  });
});

describe('a patient', () => {
  test.each(['mhd-console', 'patient-app'])('reads only their own documents through %s', async (client) => {
    const patient = await signIn('synthetic-patient', 'openid fhirUser launch/patient patient/*.rs', client);
    expect(decodeJwt(patient.tokens.id_token).patient).toBe(own.patient);
    expect(decodeJwt(patient.token).fhirUser).toBe(`Patient/${own.patient}`);
    expect(await patient.foundIds('DocumentReference')).toEqual([own.id]);
    expect((await patient.get(own.content)).bytes).toEqual(own.bytes);
    expectHidden(await patient.get(someoneElses.content));
  });

  test("is refused the clinician's, the auditor's and the steward's scopes", async () => {
    const wanted = 'user/DocumentReference.crs user/AuditEvent.s user/*.cruds __steward';
    const patient = await signIn('synthetic-patient', wanted);
    expect(resourceScopes(patient.tokens).sort()).toEqual(['__share', 'patient/*.rs', 'patient/Consent.cruds']);
    expectHidden(await patient.get(someoneElses.content));
    await expect(signIn('synthetic-patient', wanted, 'patient-app')).rejects.toThrow(/invalid_scope/);
  });
});

describe('emergency access', () => {
  const ASKING = 'openid PurposeOfUse.BTG';

  test('is given to a clinician who asks for it, and only then', async () => {
    const document = await (await backend('clinic-a')).stored(noteSubmission(newIhi()));
    await recorded(await signIn('synthetic-steward'), document.patient, deny());
    const clinician = await signIn('synthetic-clinician', ASKING);
    expect(decodeJwt(clinician.token).extensions).toEqual({
      ihe_iua: { subject_organization_id: CLINIC_B, purpose_of_use: 'BTG' },
    });
    expect((await clinician.get(document.content, { 'Emergency-Reason': 'Unconscious' })).status).toBe(200);
    expectHidden(await (await signIn('synthetic-clinician')).get(document.content));

    const auditor = await signIn('synthetic-auditor');
    const [{ purposeOfEvent }] = await auditor.found(`AuditEvent?entity=${document.reference}&purpose=BTG`);
    expect(purposeOfEvent[0].text).toBe('Unconscious');
  });

  test.each(['patient', 'auditor', 'steward', 'newcomer'])('is not given to the %s', async (role) => {
    const { token, tokens } = await signIn(`synthetic-${role}`, ASKING);
    expect(tokens.scope).not.toContain('BTG');
    expect(decodeJwt(token)).not.toHaveProperty('extensions.ihe_iua.purpose_of_use');
  });

  test("cannot be asked for by a patient's app", async () => {
    await expect(signIn('synthetic-patient', ASKING, 'patient-app')).rejects.toThrow(/invalid_scope/);
  });
});

test("a steward retracts another organisation's document", async () => {
  const document = await (await backend('clinic-a')).stored(noteSubmission(newIhi()));
  const steward = await signIn('synthetic-steward');
  expect(resourceScopes(steward.tokens).sort()).toEqual(['__steward', 'user/*.cruds']);
  expect((await steward.retract(document)).status).toBe(200);
});

test('a user with no role gets no scope, patient or organisation', async () => {
  const newcomer = await signIn('synthetic-newcomer');
  expect(resourceScopes(newcomer.tokens)).toEqual([]);
  expect(decodeJwt(newcomer.token)).not.toHaveProperty('patient');
  expect(decodeJwt(newcomer.token)).not.toHaveProperty('extensions');
  expectForbidden(await newcomer.get(own.content));
});

describe('the realm', () => {
  test('lets only an administrator say who a user is', async () => {
    const { attributes, unmanagedAttributePolicy } = await keycloak.admin('GET', 'users/profile');
    const editable = attributes.filter(({ permissions }) => permissions.edit.includes('user'));
    expect(editable.map(({ name }) => name)).toEqual(['username', 'email']);
    expect(unmanagedAttributePolicy).toBeUndefined();
  });

  test('and its clients name no scope that it lacks', () => {
    expect(keycloak.log()).not.toContain("doesn't exist");
  });

  test('lets nobody register a client', async () => {
    const headers = { 'Content-Type': 'application/json' };
    const response = await fetch(smart.registration_endpoint, { method: 'POST', headers, body: '{}' });
    expect([response.status, await response.text()]).toEqual([403, expect.stringContaining('Trusted Hosts')]);
  });

  test('is described by smart-configuration', () => {
    expect(smart).toMatchObject({
      issuer,
      grant_types_supported: ['authorization_code', 'client_credentials'],
      end_session_endpoint: `${issuer}/protocol/openid-connect/logout`,
      capabilities: expect.arrayContaining(['sso-openid-connect', 'client-confidential-asymmetric']),
    });
  });
});
