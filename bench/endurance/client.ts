import { setTimeout } from 'node:timers/promises';
import { tokenFor } from '../../test/support/gateway-process.ts';

const PAUSE_MS = 20;
const PAUSE_AFTER_503_MS = 200;

/** A client of both gateways, for an organisation. It sends each attempt to the next one that is listening. */
export async function clientOf({ gateways, signal }, organization, scope) {
  const extensions = { ihe_iua: { subject_organization_id: organization } };
  const token = await tokenFor({ scope, client_id: organization, extensions });
  let turn = 0;

  async function listening() {
    for (;;) {
      signal.throwIfAborted();
      const up = gateways.filter(({ origin }) => origin);
      if (up.length > 0) return up[turn++ % up.length];
      await setTimeout(PAUSE_MS);
    }
  }

  /**
   * Sends the request again after a lost answer or a 503, until there is another answer. Before each retry,
   * `findEarlier` may give the resource that an earlier attempt made, for a request that is not safe to repeat.
   */
  async function send(method, path, resource, findEarlier) {
    const type = method === 'PATCH' ? 'application/json-patch+json' : 'application/fhir+json';
    const headers = { Authorization: `Bearer ${token}`, ...(resource && { 'Content-Type': type }) };
    const request = { method, path, headers, body: resource && JSON.stringify(resource) };
    for (let retries = 0; ; retries++) {
      const earlier = retries > 0 && (await findEarlier?.());
      if (earlier) return { status: 200, headers: {}, json: earlier, retries, wasDone: true };
      const reply = await (await listening()).attempt(request);
      if (reply && reply.status !== 503) {
        const json = /fhir\+json/.test(reply.headers['content-type']) ? JSON.parse(reply.bytes) : undefined;
        return { ...reply, json, retries, wasDone: reply.headers['idempotent-replayed'] === 'true' };
      }
      await setTimeout(reply ? PAUSE_AFTER_503_MS : PAUSE_MS);
    }
  }

  /** Every match, from all the pages. */
  async function search(query) {
    const { status, json, bytes } = await send('GET', query);
    if (status !== 200) throw new Error(`GET ${query} answered ${status}: ${bytes}`);
    const matches = (json.entry ?? []).filter(({ search }) => search.mode === 'match').map(({ resource }) => resource);
    const next = json.link.find(({ relation }) => relation === 'next');
    return next ? [...matches, ...(await search(next.url.replace(/^.*?\/fhir\//, '')))] : matches;
  }

  return { send, search };
}
