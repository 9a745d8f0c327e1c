import { base64url } from 'jose';
import { encryptSHLFile, SHL, SHLManifestBuilder } from 'kill-the-clipboard';
import { startMockServer } from '../../support/mock-server.ts';

export const textOf = (bytes) => Buffer.from(bytes).toString();
export const linkWith = (payload) => `shlink:/${base64url.encode(JSON.stringify(payload))}`;

/** The error that a call must end in. */
export const failureOf = (call) =>
  call.then(
    () => Promise.reject(new Error('The call succeeded.')),
    (error) => error,
  );

/**
 * A link that `kill-the-clipboard` makes, on a loopback server. `intercept` may answer a request first, and is told how
 * many came before it.
 */
export async function sharedLink(resources, { flag, compress = false, embed = true, passcode, intercept } = {}) {
  const stored = new Map();
  let remainingAttempts = 3;
  const server = await startMockServer((request) => {
    const reply = intercept?.(request, server.requests.length - 1);
    if (reply) return reply;
    if (request.method === 'GET') return { body: stored.get(request.url.split('?')[0]) };
    if (JSON.parse(request.body).passcode === passcode) return { body: manifest };
    return { status: 401, body: { remainingAttempts: --remainingAttempts } };
  });
  const shl = SHL.generate({ baseManifestURL: server.origin, flag, label: 'Synthetic' });
  const builder = new SHLManifestBuilder({
    shl,
    async uploadFile(jwe) {
      const path = `/files/${stored.size}`;
      stored.set(path, jwe);
      return path;
    },
    getFileURL: async (path) => server.origin + path,
    loadFile: async (path) => stored.get(path),
  });
  for (const content of resources) {
    if (typeof content === 'string') await builder.addHealthCard({ shc: content, enableCompression: compress });
    else await builder.addFHIRResource({ content, enableCompression: compress });
  }
  const manifest = await builder.buildManifest({ embeddedLengthMax: embed ? 1e8 : 1 });
  stored.set(new URL(shl.url).pathname, stored.get('/files/0'));
  const encrypt = (content) => encryptSHLFile({ content, key: shl.key, contentType: 'application/fhir+json' });
  return { ...server, link: shl.toURI(), payload: shl.payload, manifest, encrypt };
}
