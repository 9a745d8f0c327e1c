import { expect } from 'vitest';
import { matchesOf, succeeded } from './replies.ts';
import { byIhi } from './synthetic.ts';

export const FHIR_JSON = 'application/fhir+json';
export const FHIR_XML = 'application/fhir+xml';
export const EVERY_SCOPE = 'system/*.cruds system/DocumentReference.cruds?security-label=R,V';

export const purposeOfUse = (code) => ({
  extensions: { ihe_iua: { purpose_of_use: [{ system: 'http://terminology.hl7.org/CodeSystem/v3-ActReason', code }] } },
});

/**
 * Makes requests with a token, or with none; `token` among the headers replaces it. Replies come back read, as `bytes`,
 * `text` and `json`.
 */
export function callerWith({ origin, baseUrl }, ownToken) {
  async function send(method, path, body, { token = ownToken, ...headers } = {}) {
    const isResource = typeof body === 'object' && !ArrayBuffer.isView(body) && !(body instanceof URLSearchParams);
    const response = await fetch(new URL(path.replace(baseUrl, `${origin}/fhir`), `${origin}/fhir/`), {
      method,
      body: isResource ? JSON.stringify(body) : body,
      headers: {
        ...(token && { Authorization: `Bearer ${token}` }),
        ...(body !== undefined && !(body instanceof URLSearchParams) && { 'Content-Type': FHIR_JSON }),
        ...headers,
      },
    });
    const bytes = Buffer.from(await response.arrayBuffer());
    const text = bytes.toString();
    return {
      status: response.status,
      headers: response.headers,
      bytes,
      text,
      get json() {
        return text && /json/.test(response.headers.get('content-type')) ? JSON.parse(text) : undefined;
      },
    };
  }
  const get = (path, headers) => send('GET', path, undefined, headers);
  const post = (path, body, headers) => send('POST', path, body, headers);
  /** Sends an ITI-105 or ITI-65 request from `synthetic.ts`. */
  const publish = ({ resource }, headers) =>
    post(resource.resourceType === 'Bundle' ? '' : 'DocumentReference', resource, headers);
  const read = async (path, headers) => succeeded(await get(path, headers)).json;
  const found = async (path, headers) => matchesOf(await read(path, headers));
  /** Every resource in a search's reply, its includes and warnings too. */
  async function listed(path) {
    const { status, text, json } = await get(path);
    expect(status, text).toBe(200);
    return (json.entry ?? []).map(({ resource }) => resource);
  }
  const foundIds = async (path, headers) => (await found(path, headers)).map(({ id }) => id);

  return {
    token: ownToken,
    send,
    get,
    post,
    put: (resource, headers) => send('PUT', `${resource.resourceType}/${resource.id}`, resource, headers),
    publish,
    published: async (submission, headers) => succeeded(await publish(submission, headers)).json,
    read,
    found,
    foundIds,
    listed,
    documentIds: async (ihi) => (await listed(`DocumentReference?${byIhi(ihi)}`)).map(({ id }) => id).sort(),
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
