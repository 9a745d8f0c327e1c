import { byIhi } from './synthetic.ts';

/** Relative, so that it holds for any gateway on the same stores. */
export const contentPath = ({ content }) => content[0].attachment.url.split('/').slice(-2).join('/');

/** Just enough of a producer and a consumer to see what a gateway has kept. */
export function plainClient(baseUrl, token, send = fetch) {
  const headers = { Authorization: `Bearer ${token}`, 'Content-Type': 'application/fhir+json' };
  const get = (path) => send(new URL(path, `${baseUrl}/`), { headers });
  const post = (path, body, more = {}) =>
    send(`${baseUrl}/${path}`, { method: 'POST', headers: { ...headers, ...more }, body, duplex: 'half' });
  const put = (path, body, more = {}) =>
    send(`${baseUrl}/${path}`, { method: 'PUT', headers: { ...headers, ...more }, body });
  const publish = ({ resource }) =>
    post(resource.resourceType === 'Bundle' ? '' : 'DocumentReference', JSON.stringify(resource));

  async function succeeding(reply) {
    const response = await reply;
    if (!response.ok) throw new Error(`Expected success, but got ${response.status}: ${await response.text()}`);
    return response;
  }
  const json = async (reply) => (await succeeding(reply)).json();

  async function search(path) {
    const { entry = [], link } = await json(get(path));
    const next = link?.find(({ relation }) => relation === 'next');
    return [...entry.map(({ resource }) => resource), ...(next ? await search(next.url) : [])];
  }

  return {
    get,
    post,
    put,
    publish,
    search,
    read: (path) => json(get(path)),
    /** Publishes, insists on success, and gives the reply's resource. */
    published: (submission) => json(publish(submission)),
    documentsOf: (ihi, status = 'current') => search(`DocumentReference?${byIhi(ihi)}&status=${status}`),
    bytesOf: async (document) => Buffer.from(await (await succeeding(get(contentPath(document)))).arrayBuffer()),
  };
}
