// IPF's MHD classes publish to the gateway and read its replies, and judge the requests that our client makes.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createClient } from '../../src/client/client.ts';
import { startGateway } from '../support/gateway.ts';
import { scratchFolder } from '../support/scratch.ts';
import { builtClasspath, harnessFolder, QUICK_START } from './java.ts';
import { projectRoot } from './packages.ts';

const program = [...QUICK_START, '-cp', builtClasspath(join(harnessFolder, 'ipf')), 'harness.ipf.Exchange'];
const summary = readFileSync(join(projectRoot, 'samples/patient-summary.json'), 'utf8');
const gateway = await startGateway();
const folder = scratchFolder();
try {
  const { baseUrl } = gateway;
  const token = await gateway.token({ scope: 'system/*.cruds' });
  const headers = { Authorization: `Bearer ${token}`, 'Content-Type': 'application/fhir+json' };

  // The gateway works out this document's metadata, with its masterIdentifier.
  const stored = await fetch(`${baseUrl}/Bundle`, { method: 'POST', headers, body: summary });
  if (!stored.ok) throw new Error(`The gateway refused the sample: ${await stored.text()}`);
  const { id } = await stored.json();
  const { subject } = await (await fetch(`${baseUrl}/DocumentReference/${id}`, { headers })).json();

  const requests = [];
  function keepingRequests(url, init) {
    if (init.body) {
      requests.push(join(folder.path, `request-${requests.length + 1}.json`));
      writeFileSync(requests.at(-1), init.body);
    }
    return fetch(url, init);
  }
  const client = createClient({ baseUrl, token, fetch: keepingRequests });
  const patient = { identifier: { system: 'urn:oid:2.999.3', value: 'synthetic' } };
  await client.publish('A synthetic letter', { name: 'letter.txt', patient, registerPatient: true });
  await client.publish('Another synthetic letter', { name: 'letter.txt', patient });

  console.log("IPF's MHD classes");
  const env = { ...process.env, FHIR_TOKEN: token };
  const java = spawn('java', [...program, baseUrl, subject.reference, ...requests], { env, stdio: 'inherit' });
  const [status] = await once(java, 'exit');
  if (status !== 0) process.exitCode = 1;
} finally {
  await gateway.stop();
  folder.remove();
}
