import type { JWTPayload } from 'jose';
import { parseScopes } from '../../auth/scopes.ts';
import { SettingsError } from '../../common/parse-settings.ts';
import { parseNodeSettings } from '../../hosts/node/settings.ts';
import { parseSettings } from '../../settings/settings.ts';
import { loadDevIssuer } from '../dev-key.ts';
import { defineCommand, type Run, UsageError } from '../lib/command.ts';

const DEFAULT_SCOPE = 'user/*.rs';

export const run: Run = defineCommand(
  {
    usage: 'token [options]',
    description:
      'Prints an access token for a gateway that runs with --dev. It is signed with the key in DATA_DIR, so run it\n' +
      'in the same folder and with the same DATA_DIR, HOST, PORT and BASE_URL as the gateway.',
    options: {
      scope: { value: 'SCOPES', multiple: true, help: `SMART scopes, separated by spaces (${DEFAULT_SCOPE})` },
      patient: { value: 'ID', help: 'The Patient id in context, which patient/ scopes need' },
      subject: { value: 'NAME', help: 'The user that the audit trail will name (dev-user)' },
      client: { value: 'ID', help: 'The client that the audit trail will name (dev-client)' },
      organization: { value: 'ID', help: 'The organisation that the caller acts for, and that owns what it publishes' },
      'fhir-user': { value: 'REFERENCE', help: 'Who the user is, such as Practitioner/7 or Patient/123' },
      minutes: { value: 'N', help: 'How long the token lasts (720)' },
      claims: { value: 'JSON', help: 'Any further claims, as a JSON object' },
    },
    examples: [
      'TOKEN=$(mhd-gateway token --scope system/DocumentReference.c)',
      "mhd-gateway token --scope 'patient/*.rs __share' --patient 123",
    ],
  },
  async ({
    scope = [DEFAULT_SCOPE],
    patient,
    subject,
    client,
    organization,
    'fhir-user': fhirUser,
    minutes,
    claims,
  }) => {
    const payload = {
      scope: checkedScopes(scope, patient),
      patient,
      ...(subject && { sub: subject }),
      ...(client && { client_id: client }),
      ...(fhirUser && { fhirUser }),
      ...(minutes !== undefined && { exp: expiryIn(minutes) }),
      ...(claims !== undefined && claimsOf(claims)),
    };
    try {
      const issuer = await loadDevIssuer(parseNodeSettings(process.env).DATA_DIR);
      const settings = parseSettings({ ...process.env, ...issuer.settings });
      if (organization) setClaim(payload, settings.AUTH_ORGANIZATION_CLAIM, organization);
      process.stdout.write(`${await issuer.mint(payload, settings.AUTH_AUDIENCE ?? settings.BASE_URL)}\n`);
      return 0;
    } catch (error) {
      throw error instanceof SettingsError ? new UsageError(error.message) : error;
    }
  },
);

/** The gateway ignores a scope that it cannot parse, so without this check a typo would show only as a 403. */
function checkedScopes(given: string[], patient: string | undefined): string {
  const names = given.flatMap((text) => text.match(/\S+/g) ?? []);
  const { scopes, otherScopes } = parseScopes(names);
  const malformed = otherScopes.find((name) => /^(patient|user|system)\//i.test(name));
  if (malformed) {
    throw new UsageError(
      `"${malformed}" is not a SMART scope. Write LEVEL/Type.cruds, with the letters in that order.`,
    );
  }
  if (!patient && scopes.some(({ level }) => level === 'patient')) {
    throw new UsageError('A patient/ scope grants nothing without --patient.');
  }
  return names.join(' ');
}

/** Sets the claim at a dotted path, and keeps whatever else `--claims` put along that path. */
function setClaim(claims: Record<string, unknown>, path: string, value: string): void {
  const [name = '', ...rest] = path.split('.');
  if (rest.length === 0) {
    claims[name] = value;
    return;
  }
  const inner = { ...(claims[name] as object | undefined) };
  setClaim(inner, rest.join('.'), value);
  claims[name] = inner;
}

function expiryIn(minutes: string): number {
  if (!/^[1-9]\d{0,6}$/.test(minutes)) throw new UsageError('--minutes must be a whole number above zero.');
  return Math.floor(Date.now() / 1000) + Number(minutes) * 60;
}

function claimsOf(json: string): JWTPayload {
  let claims: unknown;
  try {
    claims = JSON.parse(json);
  } catch (error) {
    throw new UsageError(`--claims is not JSON: ${(error as Error).message}`);
  }
  if (typeof claims === 'object' && claims !== null && !Array.isArray(claims)) return claims as JWTPayload;
  throw new UsageError('--claims must be a JSON object.');
}
