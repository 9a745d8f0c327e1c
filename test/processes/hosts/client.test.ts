import { generateKeyPairSync } from 'node:crypto';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { startAuthorisationServer } from '../../support/authorisation-server.ts';
import { startGateway } from '../../support/gateway.ts';
import { startScript } from '../../support/workerd.ts';
import { sharedLink } from '../../unit/client/support.ts';
import { sample } from '../../unit/fhir/support.ts';

const WORKER = `import { createClient } from './src/client/index.ts';
export default {
  async fetch(request) {
    const { link, ...options } = await request.json();
    const client = createClient(options);
    const { files } = await client.openLink(link, { recipient: 'Synthetic Clinic' });
    return new Response(await client.retrieve(await client.publish(files[0].bytes)));
  },
};`;

test('the client runs in a Worker that has no Node APIs, and brings no rules and no server', async () => {
  const { outputFiles, metafile } = await build({
    stdin: { contents: WORKER, resolveDir: process.cwd() },
    bundle: true,
    format: 'esm',
    platform: 'browser',
    metafile: true,
    write: false,
  });
  const unwanted = /generated\/(rules|sources|web)|src\/(api|auth|hosts|storage)\/|node_modules\/(hono|kysely)\//;
  expect(Object.keys(metafile.inputs).filter((path) => unwanted.test(path))).toEqual([]);

  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-384' });
  const issuer = await startAuthorisationServer([publicKey.export({ format: 'jwk' })]);
  onTestFinished(issuer.stop);
  const gateway = await startGateway({ AUTH_ISSUER: issuer.issuer, AUTH_JWKS: '' });
  onTestFinished(gateway.stop);
  issuer.context.audience = gateway.baseUrl;
  const worker = await startScript(outputFiles[0].text, { compatibilityFlags: [] });
  onTestFinished(() => worker.dispose());

  const { link } = await sharedLink([JSON.parse(sample)], { compress: true, embed: false });
  const auth = {
    clientId: 'backend',
    privateKey: privateKey.export({ format: 'pem', type: 'pkcs8' }),
    scope: 'system/*.crs',
  };
  const body = JSON.stringify({ link, baseUrl: gateway.baseUrl, auth });
  const response = await fetch(await worker.ready, { method: 'POST', body });
  expect(await response.text()).toBe(JSON.stringify(JSON.parse(sample)));
});
