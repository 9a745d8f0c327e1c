import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onWorkerd, startGateway } from '../support/gateway.ts';
import { javaArguments } from './java.ts';
import { projectRoot } from './packages.ts';

const program = javaArguments('client.RoundTrip');
const summary = join(projectRoot, 'samples/patient-summary.json');

for (const format of ['JSON', 'XML']) {
  console.log(`HAPI's client, ${format}, on ${onWorkerd ? 'workerd' : 'Node'}`);
  const gateway = await startGateway();
  try {
    const env = { ...process.env, FHIR_TOKEN: await gateway.token({ scope: 'system/DocumentReference.crs' }) };
    const java = spawn('java', [...program, gateway.baseUrl, format, summary], { env, stdio: 'inherit' });
    const [status] = await once(java, 'exit');
    if (status !== 0) process.exitCode = 1;
  } finally {
    await gateway.stop();
  }
}
