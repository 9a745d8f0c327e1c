import { expect } from 'vitest';
import { CONFIDENTIALITY } from '../../src/fhir/systems.ts';
import { byIhi, ihiNumber } from './synthetic.ts';

export const EVERY_SCOPE = 'system/*.cruds system/DocumentReference.cruds?security-label=R,V';

let patients = 0;
/** An IHI that no other test in this file has used. */
export const freshIhi = () => ihiNumber(++patients);

export const ofType = (code) => ({ type: { coding: [{ system: 'http://loinc.org', code }] } });
export const labelled = (code) => ({ securityLabel: [{ coding: [{ system: CONFIDENTIALITY, code }] }] });
export const purposeOfUse = (code) => ({
  extensions: { ihe_iua: { purpose_of_use: [{ system: 'http://terminology.hl7.org/CodeSystem/v3-ActReason', code }] } },
});

/** Makes requests with a token, or with none. A reply is read whole: `json` is set when it is JSON. */
export function callerWith(gateway, token) {
  async function send(method, path, body, headers = {}) {
    const response = await fetch(new URL(path, `${gateway.baseUrl}/`), {
      method,
      headers: {
        ...(token && { Authorization: `Bearer ${token}` }),
        ...(body !== undefined && { 'Content-Type': 'application/fhir+json' }),
        ...headers,
      },
      body: body === undefined || typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body),
    });
    const text = await response.text();
    const json = text && /json/.test(response.headers.get('content-type')) ? JSON.parse(text) : undefined;
    return { status: response.status, headers: response.headers, text, json };
  }
  const get = (path, headers) => send('GET', path, undefined, headers);
  const post = (path, body, headers) => send('POST', path, body, headers);
  const publish = ({ resource }) => post(resource.resourceType === 'Bundle' ? '' : 'DocumentReference', resource);

  async function found(path) {
    const { status, text, json } = await get(path);
    expect(status, text).toBe(200);
    return (json.entry ?? []).map(({ resource }) => resource);
  }

  return {
    token,
    send,
    get,
    post,
    publish,
    found,
    documentIds: async (ihi) => (await found(`DocumentReference?${byIhi(ihi)}`)).map(({ id }) => id).sort(),
    retract: ({ id }) =>
      send('PATCH', `DocumentReference/${id}`, [{ op: 'replace', path: '/status', value: 'entered-in-error' }], {
        'Content-Type': 'application/json-patch+json',
      }),
    /** Publishes by ITI-105, insists on success, and gives the names that the document now goes by. */
    async stored(submission) {
      const { status, text, json } = await publish(submission);
      expect(status, text).toBe(201);
      const patient = json.subject.reference.split('/').at(-1);
      const reference = `DocumentReference/${json.id}`;
      return { ...submission, id: json.id, reference, patient, content: json.content[0].attachment.url };
    },
  };
}

export async function caller(gateway, scope, claims = {}) {
  return callerWith(gateway, await gateway.token({ scope, ...claims }));
}

export function expectRefusal({ status, json, text }, wanted, reason) {
  expect(status, text).toBe(wanted);
  expect(json.issue[0].details.text).toMatch(reason);
}

export function expectForbidden(reply, reason = /not cover/) {
  expectRefusal(reply, 403, reason);
  expect(reply.headers.get('www-authenticate')).toBe('Bearer error="insufficient_scope"');
}

export const expectHidden = (reply) => expectRefusal(reply, 404, /was not found/);
