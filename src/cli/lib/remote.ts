import { readFileSync } from 'node:fs';
import type { Identifier } from 'fhir/r4';
import type { BackendServices } from '../../client/backend-services.ts';
import { type Client, type ClientOptions, connectionTo, createClient } from '../../client/client.ts';
import type { Connection } from '../../client/connection.ts';
import { ClientError } from '../../client/errors.ts';
import type { PatientKey } from '../../client/names.ts';
import { TOKEN_PATTERN } from '../../common/access-token.ts';
import type { Issue } from '../../fhir/outcome.ts';
import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { httpUrl, UsageError, type Values } from './command.ts';
import { onFile } from './inputs.ts';
import { formatIssue } from './issues.ts';
import { readText } from './read-text.ts';
import { paint, printable } from './terminal.ts';

export const SERVER_OPTIONS = {
  url: { value: 'URL', help: "The server's FHIR base (default: $MHD_URL)" },
  token: { value: 'TOKEN', help: 'A bearer token (default: $MHD_TOKEN, which keeps it out of process lists)' },
  'client-id': { value: 'ID', help: 'Get tokens by SMART Backend Services, as this client (default: $MHD_CLIENT_ID)' },
  'key-file': { value: 'FILE', help: "The client's private key, as a JWK or PEM (default: $MHD_KEY_FILE)" },
  'key-id': { value: 'KID', help: "The key's registered id (default: $MHD_KEY_ID, or else the JWK's own)" },
  scope: { value: 'SCOPES', help: 'The scopes that the client asks for (default: $MHD_SCOPE)' },
  'token-url': { value: 'URL', help: 'The token endpoint (default: $MHD_TOKEN_URL, or else the server names it)' },
} as const;

export const PATIENT_OPTIONS = {
  ihi: { value: 'NUMBER', help: 'The patient, by IHI' },
  identifier: { value: 'SYSTEM|VALUE', help: 'The patient, by another identifier' },
  patient: { value: 'ID', help: 'The patient, by their id on the server' },
} as const;

type ServerValues = Values<typeof SERVER_OPTIONS>;

export function clientFor(values: ServerValues, sourceId?: string): Client {
  return createClient({ ...clientOptions(values), sourceId });
}

/** The connection that a client would have, for a FHIR server that is not an MHD one. It never leaves that server. */
export function connect(values: ServerValues): Connection {
  return connectionTo(clientOptions(values)).within({ ownOriginOnly: true });
}

/** An option wins over the environment, and in the environment a token wins over a client. */
function clientOptions(values: ServerValues): ClientOptions {
  const url = values.url ?? process.env.MHD_URL;
  if (!url) throw new UsageError("Give the server's FHIR base URL with --url or MHD_URL.");
  const server = { baseUrl: httpUrl('--url', url), maxBytes: Number.POSITIVE_INFINITY };
  const clientOption = (['client-id', 'key-file', 'key-id', 'scope', 'token-url'] as const).find(
    (name) => values[name],
  );
  if (clientOption && values.token !== undefined) throw new UsageError(`Give either --token or --${clientOption}.`);
  const given = values.token ?? (process.env.MHD_TOKEN || undefined);
  if (clientOption || (given === undefined && process.env.MHD_CLIENT_ID)) return { ...server, auth: backendOf(values) };
  const token = given?.trim().replace(/^Bearer\s+/i, '');
  if (token && !TOKEN_PATTERN.test(token))
    throw new UsageError('The token holds spaces, line breaks or non-ASCII characters.');
  return { ...server, token: token || undefined };
}

function backendOf(values: ServerValues): BackendServices {
  const variable = (name: string): string => `MHD_${name.toUpperCase().replace('-', '_')}`;
  const optional = (name: keyof ServerValues): string | undefined =>
    values[name] || process.env[variable(name)] || undefined;
  function required(name: keyof ServerValues): string {
    const value = optional(name);
    if (value) return value;
    throw new UsageError(`SMART Backend Services needs --${name} or ${variable(name)}.`);
  }
  const [clientId, keyFile, scope] = [required('client-id'), required('key-file'), required('scope')];
  // Otherwise the message about a missing file would quote the key.
  if (/^\s*\{|-----BEGIN/.test(keyFile)) throw new UsageError("--key-file takes the key's path, and not the key.");
  const privateKey = readText(
    'The key file',
    onFile('read', keyFile, () => readFileSync(keyFile)),
  );
  return { clientId, privateKey, keyId: optional('key-id'), scope, tokenUrl: optional('token-url') };
}

export function patientOf({ ihi, identifier, patient }: Values<typeof PATIENT_OPTIONS>): PatientKey | undefined {
  const given = [ihi, identifier, patient].filter((value) => value !== undefined);
  if (given.length > 1) throw new UsageError('Give only one of --ihi, --identifier and --patient.');
  if (given[0] === '') throw new UsageError('The value that names the patient is empty.');
  if (identifier) return { identifier: systemAndValue('--identifier', identifier) };
  if (patient) return { reference: patient.includes('/') ? patient : `Patient/${patient}` };
  if (ihi === undefined) return undefined;
  // An IHI is usually printed in groups of four.
  const value = ihi.replace(/[\s-]/g, '');
  if (!/^\d{16}$/.test(value)) throw new UsageError(`An IHI has 16 digits; "${ihi}" is not one.`);
  return { identifier: { system: IHI_SYSTEM, value } };
}

export function systemAndValue(option: string, text: string): Pick<Identifier, 'system' | 'value'> {
  const [, system, value] = /^([^|]+)\|(.+)$/.exec(text) ?? [];
  if (!system) throw new UsageError(`${option} needs a system and a value with "|" between them, not "${text}".`);
  return { system, value };
}

export function reportFailure(source: string, message: string, issues: Issue[]): void {
  const details = issues.map((issue) => formatIssue(source, issue)).join('');
  process.stderr.write(`${details}${printable(source)}: ${paint('red', 'failed')}. ${printable(message)}\n`);
}

/** Exit code 0 when the work is done, and 1 when the server refuses or cannot be reached. */
export async function exitCodeOf(command: string, work: () => Promise<void>): Promise<number> {
  try {
    await work();
    return 0;
  } catch (error) {
    if (!(error instanceof ClientError)) throw error;
    reportFailure(command, error.message, error.issues);
    return 1;
  }
}
