import type { Hono } from 'hono';
import type { Services } from '../../../features/services.ts';
import { decodeBase64 } from '../../../fhir/base64.ts';
import { rules } from '../../../generated/rules.ts';
import { assetNames } from '../../../generated/web.ts';
import type { Signer } from '../../../validator/signatures/signers.ts';
import { HEADERS, mountPages, NEVER_CACHED } from './console-pages.ts';
import type { Demo } from './demo.ts';

/** It leaves out AuditEvent, whose search names a clinic's patients whatever their labels and Consents. */
const DEFAULT_SCOPE = 'user/DocumentReference.crs __share';
/** MHDS's scope for a purpose of use, with the code for "break the glass". */
const DEFAULT_EMERGENCY_SCOPE = 'PurposeOfUse.BTG';

/** What `console/config.json` says. */
export interface ConsoleConfig {
  baseUrl: string;
  clientId?: string;
  /** SMART's discovery document leaves it out unless the issuer offers OpenID Connect with `fhirUser`. */
  issuer?: string;
  scope: string;
  servesSuperseded: boolean;
  consentDefault: 'permit' | 'deny';
  /** Present where the first issuer's tokens may declare an emergency. `scope` is what to ask that issuer for. */
  emergency?: { issuer: string; scope: string; hasDevExchange: boolean };
  trustedSigners: Signer[];
  hasDevToken: boolean;
  demoRoles?: Demo['roles'];
}

/** What only a development server gives the console. */
interface Development {
  devToken?: () => Promise<string>;
  devEmergencyToken?: (token: string) => Promise<string | undefined>;
  demo?: Demo;
}

/** The one asset that is not built: the validator's rules. It is written as it is sent, because anyone may ask for it. */
function rulesModule(): ReadableStream<Uint8Array> {
  const texts = rulesSource();
  const encoder = new TextEncoder();
  return new ReadableStream({
    pull(controller) {
      const { done, value } = texts.next();
      if (done) controller.close();
      else controller.enqueue(encoder.encode(value));
    },
  });
}

function* rulesSource(): Generator<string> {
  let text = 'export const rules = {};';
  for (const [name, table] of Object.entries(rules)) {
    const isTable = typeof table === 'object';
    text += `rules.${name}=${isTable ? '{' : JSON.stringify(table)}`;
    for (const [key, rule] of isTable ? Object.entries(table) : []) {
      text += `${JSON.stringify(key)}:${JSON.stringify(rule)},`;
      if (text.length < 64 * 1024) continue;
      yield text;
      text = '';
    }
    text += isTable ? '};' : ';';
  }
  yield text;
}

function mountAsset(app: Hono, name: string): void {
  const headers = {
    ...HEADERS,
    'Content-Type': `text/${name.endsWith('.css') ? 'css' : 'javascript'}; charset=utf-8`,
    // A chunk's name changes with its content.
    ...(name.startsWith('chunk-') && { 'Cache-Control': 'public, max-age=31536000, immutable' }),
  };
  app.get(`/console/${name}`, async (context) => {
    // The assets are loaded only when the console is first opened, and are kept compressed.
    const { assets } = await import('../../../generated/web-assets.ts');
    const asset = assets[name];
    if (!asset) return context.body(rulesModule(), 200, headers);
    const compressed = new Blob([decodeBase64(asset)]).stream();
    return context.body(compressed.pipeThrough(new DecompressionStream('gzip')), 200, headers);
  });
}

function mountDemo(app: Hono, demo: Demo): void {
  app.get('/console/demo/files', (context) => context.json(demo.files(), 200, HEADERS));
  app.post('/console/demo/:role', async (context) => {
    try {
      const signIn = await demo.signIn(context.req.param('role'));
      return signIn ? context.json(signIn, 200, NEVER_CACHED) : context.text('There is no such role.', 404, HEADERS);
    } catch (error) {
      return context.text((error as Error).message, 500, HEADERS);
    }
  });
}

function mountDevEmergency(app: Hono, exchange: NonNullable<Development['devEmergencyToken']>): void {
  app.post('/console/dev-emergency-token', async (context) => {
    const token = await exchange(context.req.header('Authorization')?.replace(/^Bearer /, '') ?? '');
    if (token) return context.text(token, 200, NEVER_CACHED);
    return context.text("Emergency access needs a clinician's token from this development server.", 403, HEADERS);
  });
}

/** Mount this ahead of CORS, so that no setting can open the development token to another origin. */
export function mountConsole(app: Hono, services: Services, { devToken, devEmergencyToken, demo }: Development): void {
  const { BASE_URL: baseUrl, CONSOLE_CLIENT_ID: clientId, CONSOLE_SCOPE: scope = DEFAULT_SCOPE } = services.settings;
  mountPages(app, services);
  const { AUTH_ISSUER: issuer, AUTH_EMERGENCY_ACCESS: allowsEmergency, CONSOLE_EMERGENCY_SCOPE } = services.settings;
  const config: ConsoleConfig = {
    baseUrl,
    clientId,
    issuer: clientId && issuer,
    scope,
    servesSuperseded: services.settings.SERVE_SUPERSEDED,
    consentDefault: services.settings.CONSENT_DEFAULT,
    emergency: allowsEmergency
      ? {
          issuer,
          scope: CONSOLE_EMERGENCY_SCOPE ?? DEFAULT_EMERGENCY_SCOPE,
          hasDevExchange: devEmergencyToken !== undefined,
        }
      : undefined,
    trustedSigners: services.settings.TRUSTED_SIGNERS,
    hasDevToken: devToken !== undefined,
    demoRoles: demo?.roles,
  };
  app.get('/console/config.json', (context) => context.json(config, 200, HEADERS));
  for (const name of assetNames) mountAsset(app, name);
  if (devToken) app.post('/console/dev-token', async (context) => context.text(await devToken(), 200, NEVER_CACHED));
  if (allowsEmergency && devEmergencyToken) mountDevEmergency(app, devEmergencyToken);
  if (demo) mountDemo(app, demo);
}
