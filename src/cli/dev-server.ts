import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { Bundle, Patient } from 'fhir/r4';
import type { Demo } from '../api/routes/metadata/demo.ts';
import { devEmergencyToken } from '../auth/dev-emergency.ts';
import { isLoopback } from '../common/loopback.ts';
import { SettingsError } from '../common/parse-settings.ts';
import { createDemo } from '../demo/demo.ts';
import { type Environment, parseNodeSettings } from '../hosts/node/settings.ts';
import { type NodeHost, type NodeHostOptions, startNodeHost } from '../hosts/node.ts';
import { loadDevIssuer } from './dev-key.ts';

const SCOPE = 'user/*.cruds __share';

function shellQuoted(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

async function sampleSummary(): Promise<{ path: string; identifier: string }> {
  const packageRoot = dirname(createRequire(import.meta.url).resolve('mhd-gateway/package.json'));
  const path = join(packageRoot, 'samples', 'patient-summary.json');
  const summary: Bundle = JSON.parse(await readFile(path, 'utf8'));
  const patient = summary.entry
    ?.map((entry) => entry.resource)
    .find((resource) => resource?.resourceType === 'Patient');
  const [ihi] = (patient as Patient).identifier ?? [];
  return { path, identifier: `${ihi?.system}|${ihi?.value}` };
}

async function welcome(host: NodeHost, token: string): Promise<string> {
  const sample = await sampleSummary();
  const curl = 'curl -sS -H "Authorization: Bearer $TOKEN"';
  return `
mhd-gateway is running for development, on this machine only.

  Console     ${host.origin}/
  FHIR base   ${host.baseUrl}

Open the console to try a synthetic network as a clinician, a vendor, a patient or a steward.

Or paste these into another terminal. The token lasts 12 hours.

TOKEN=${token}

Publish a synthetic patient summary:

DOCUMENT=$(${curl} -H 'Content-Type: application/fhir+json' \\
  --data-binary @${shellQuoted(sample.path)} -f -D - -o /dev/null \\
  ${shellQuoted(`${host.baseUrl}/Bundle`)} | tr -d '\\r' | sed -n 's/^[Ll]ocation: //p'); echo "$DOCUMENT"

Find it by the patient's IHI:

${curl} -G ${shellQuoted(`${host.baseUrl}/DocumentReference`)} \\
  --data-urlencode ${shellQuoted(`patient.identifier=${sample.identifier}`)}

Retrieve it:

${curl} "$DOCUMENT"
`;
}

/** A gateway that trusts only its own development key, whatever issuer the environment names. */
export async function startDevServer(env: Environment, options: NodeHostOptions): Promise<NodeHost> {
  if (env.HOST && !isLoopback(env.HOST)) {
    throw new SettingsError(`HOST must be a loopback address with --dev, which hands out tokens; it is ${env.HOST}.`);
  }
  const issuer = await loadDevIssuer(parseNodeSettings(env).DATA_DIR);
  const devToken = (audience: string): Promise<string> => issuer.mint({ scope: SCOPE }, audience);
  const demo = (audience: string): Demo =>
    createDemo(
      (claims) => issuer.mint(claims, audience),
      (path, init) => fetch(`${host.origin}/fhir/${path}`, init),
    );
  const otherSettings = Object.entries(env).filter(([name]) => name === 'AUTH_AUDIENCE' || !name.startsWith('AUTH_'));
  const host: NodeHost = await startNodeHost(
    {
      ...Object.fromEntries(otherSettings),
      ...issuer.settings,
      AUTH_EMERGENCY_ACCESS: env.AUTH_EMERGENCY_ACCESS || 'true',
    },
    { ...options, devToken, demo, devEmergencyToken: (token) => devEmergencyToken(issuer, token) },
  );
  console.log(await welcome(host, await devToken(host.audience)));
  return host;
}
