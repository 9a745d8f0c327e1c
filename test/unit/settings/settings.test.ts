import { expect, test } from 'vitest';
import { parseSettings } from '../../../src/index.ts';

const AUTH_ISSUER = 'https://login.example.org';

test('the defaults are loopback, Sydney and AU PS, and an empty variable is not set', () => {
  expect(parseSettings({ AUTH_ISSUER, PORT: '' })).toMatchObject({
    BASE_URL: 'http://127.0.0.1:8080/fhir',
    TIME_ZONE: 'Australia/Sydney',
    SUMMARY_PROFILE: 'http://hl7.org.au/fhir/ps/StructureDefinition/au-ps-bundle',
    ACCEPT_IPS: false,
  });
});

test('URLs and lists are tidied', () => {
  const env = {
    AUTH_ISSUER,
    BASE_URL: 'https://gateway.example.org/fhir/\r',
    PATIENT_SERVERS: 'https://a.example.org/fhir/, https://b.example.org',
  };
  expect(parseSettings(env)).toMatchObject({
    BASE_URL: 'https://gateway.example.org/fhir',
    PATIENT_SERVERS: ['https://a.example.org/fhir', 'https://b.example.org'],
  });
  expect(parseSettings({ AUTH_ISSUER, HOST: '::1' }).BASE_URL).toBe('http://[::1]:8080/fhir');
});

test.each([
  ['AUTH_ISSUER', ''],
  ['PORT', 'eighty'],
  ['BASE_URL', 'gateway.example.org'],
  ['BASE_URL', 'https://gateway.example.org/fhir?a=1'],
  ['TIME_ZONE', 'Australia/Nowhere'],
  ['SUMMARY_PROFILE', 'https://example.org/unknown'],
  ['CORS_ORIGINS', 'https://app.example.org/page'],
  ['ACCEPT_IPS', 'perhaps'],
])('%s=%s is refused by name', (name, value) => {
  expect(() => parseSettings({ AUTH_ISSUER, [name]: value })).toThrow(new RegExp(`^${name}.*: must`));
});
