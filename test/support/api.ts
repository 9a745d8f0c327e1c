import { afterAll, beforeAll, expect } from 'vitest';
import { startGateway } from './gateway.ts';
import { ihiNumber } from './synthetic.ts';

export const FHIR_JSON = 'application/fhir+json';
export const FHIR_XML = 'application/fhir+xml';
export const EVERY_SCOPE = 'system/*.cruds system/DocumentReference.cruds?security-label=R,V';

let patients = 0;
/** An IHI that no other test in this file has. */
export const newIhi = () => ihiNumber(++patients);

/** A gateway for the tests of one file, and ways to call it. Replies come back read, as `bytes`, `text` and `json`. */
export function useApi(settings = {}) {
  const api = {
    gateway: undefined,
    baseUrl: '',
    ownToken: '',

    async send(method, path, body, { token = api.ownToken, ...headers } = {}) {
      const isResource = typeof body === 'object' && !ArrayBuffer.isView(body) && !(body instanceof URLSearchParams);
      const response = await fetch(
        new URL(path.replace(api.baseUrl, `${api.gateway.origin}/fhir`), `${api.gateway.origin}/fhir/`),
        {
          method,
          body: isResource ? JSON.stringify(body) : body,
          headers: {
            ...(token && { Authorization: `Bearer ${token}` }),
            ...(body !== undefined && !(body instanceof URLSearchParams) && { 'Content-Type': FHIR_JSON }),
            ...headers,
          },
        },
      );
      const bytes = Buffer.from(await response.arrayBuffer());
      const text = bytes.toString();
      return {
        status: response.status,
        headers: response.headers,
        bytes,
        text,
        get json() {
          return JSON.parse(text);
        },
      };
    },
    get: (path, headers) => api.send('GET', path, undefined, headers),
    post: (path, body, headers) => api.send('POST', path, body, headers),
    put: (resource, headers) => api.send('PUT', `${resource.resourceType}/${resource.id}`, resource, headers),

    /** Sends an ITI-105 or ITI-65 request from `synthetic.ts`. */
    publish: ({ resource }, headers) =>
      api.post(resource.resourceType === 'Bundle' ? '' : 'DocumentReference', resource, headers),
    published: async (submission, headers) => succeeded(await api.publish(submission, headers)).json,
    read: async (path, headers) => succeeded(await api.get(path, headers)).json,
    found: async (path, headers) => matchesOf(await api.read(path, headers)),
    foundIds: async (path, headers) => (await api.found(path, headers)).map(({ id }) => id),

    /** What the stores hold, audit records aside. */
    async holdings() {
      const count = async (from) => (await api.gateway.sql(`select count(*) as total from ${from}`))[0].total;
      const tables = ["resource where type <> 'AuditEvent'", 'resource_history', 'claim', 'lookup'];
      return [await api.gateway.countObjects(), ...(await Promise.all(tables.map(count)))];
    },
    /** Gives the reply of a request that must store nothing. */
    async leavingNothing(request) {
      const before = await api.holdings();
      const reply = await request();
      expect(await api.holdings()).toEqual(before);
      return reply;
    },
  };

  beforeAll(async () => {
    api.gateway = await startGateway(settings);
    api.baseUrl = api.gateway.baseUrl;
    api.ownToken = await api.gateway.token({ scope: EVERY_SCOPE, client_id: 'clinic' });
  });
  afterAll(() => api.gateway?.stop());
  return api;
}

export function succeeded(reply) {
  expect(reply.status, reply.text.slice(0, 2000)).toBeLessThan(300);
  return reply;
}

export function matchesOf(searchset, mode = 'match') {
  return (searchset.entry ?? []).filter(({ search }) => search.mode === mode).map(({ resource }) => resource);
}

export const locationsOf = (response) => response.entry.map((entry) => entry.response.location);
export const textsOf = (outcome) => (outcome?.issue ?? []).map(({ details }) => details.text).join('\n');

/** Each error as one line: its issue type, its codes, its path and its text. */
export function errorsOf(outcome) {
  expect(outcome.resourceType).toBe('OperationOutcome');
  return outcome.issue
    .filter(({ severity }) => severity === 'error' || severity === 'fatal')
    .map(({ code, details, expression }) =>
      [code, ...(details.coding ?? []).map((each) => each.code), expression?.[0], details.text].join(' '),
    );
}

/** Insists on the status, and on one error that has every one of the reasons: a code, a path or words from its text. */
export function expectRefusal(reply, status, ...reasons) {
  expect(reply.status, reply.text.slice(0, 2000)).toBe(status);
  const errors = errorsOf(reply.json);
  const fits = (line) =>
    reasons.every((reason) => (reason instanceof RegExp ? reason.test(line) : line.includes(reason)));
  expect(errors.some(fits), `No error has ${reasons.join(' and ')}:\n${errors.join('\n')}`).toBe(true);
}
