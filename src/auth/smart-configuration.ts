import type { Log } from '../common/logging.ts';
import type { AuthSettings } from '../settings/auth.ts';
import type { Discover, IssuerMetadata } from './discovery.ts';

export interface SmartConfiguration extends Partial<IssuerMetadata> {
  capabilities: string[];
  code_challenge_methods_supported: string[];
}

/** What the gateway itself enforces, whoever the issuer is. */
const PERMISSIONS = ['permission-patient', 'permission-user', 'permission-v1', 'permission-v2'];

const CLIENT_CAPABILITIES: Record<string, string> = {
  none: 'client-public',
  client_secret_basic: 'client-confidential-symmetric',
  client_secret_post: 'client-confidential-symmetric',
  private_key_jwt: 'client-confidential-asymmetric',
};

/** SMART App Launch 2.2, "Conformance". It has room for one issuer, so it describes the first. */
export async function smartConfiguration(settings: AuthSettings, discover: Discover): Promise<SmartConfiguration> {
  const { issuer = settings.AUTH_ISSUER, ...metadata } = await issuerMetadata(settings, discover);
  const authorizationEndpoint = settings.AUTH_AUTHORIZE_URL ?? metadata.authorization_endpoint;
  const described = {
    ...metadata,
    jwks_uri: settings.AUTH_JWKS_URL ?? metadata.jwks_uri,
    authorization_endpoint: authorizationEndpoint,
    token_endpoint: settings.AUTH_TOKEN_URL ?? metadata.token_endpoint,
    // Entra and Cognito offer both of SMART's grant types, and list none.
    grant_types_supported:
      metadata.grant_types_supported?.filter(isSmartGrantType) ??
      (authorizationEndpoint ? ['authorization_code', 'client_credentials'] : ['client_credentials']),
    // SMART requires S256 and forbids offering `plain`.
    code_challenge_methods_supported: ['S256'],
  };
  const capabilities = new Set([...issuerCapabilities(described), ...PERMISSIONS]);
  // SMART wants `issuer` with this capability, and forbids it otherwise.
  return { ...(capabilities.has('sso-openid-connect') && { issuer }), ...described, capabilities: [...capabilities] };
}

/** Warns at start-up when the token endpoint, which SMART requires, is not set and may not be discovered. */
export function warnOfUnknownTokenEndpoint(settings: AuthSettings, log: Log): void {
  if (settings.AUTH_TOKEN_URL || !(settings.AUTH_JWKS || settings.AUTH_JWKS_URL)) return;
  const unless = settings.AUTH_JWKS ? '' : ' unless the issuer has a discovery document';
  log({
    level: 'warning',
    message: `smart-configuration will lack the token_endpoint that SMART requires${unless}: set AUTH_TOKEN_URL, and AUTH_AUTHORIZE_URL if people sign in.`,
  });
}

async function issuerMetadata(settings: AuthSettings, discover: Discover): Promise<Partial<IssuerMetadata>> {
  // Inline keys are how an operator says that the issuer is not to be contacted.
  if (settings.AUTH_JWKS) return {};
  if (!settings.AUTH_JWKS_URL) return discover();
  // An issuer that needs AUTH_JWKS_URL may have no discovery document, so a failure here is ignored.
  return discover().catch(() => ({}));
}

function isSmartGrantType(type: string): boolean {
  return type === 'authorization_code' || type === 'client_credentials';
}

/** An issuer that knows SMART lists its capabilities. For any other, they follow from its OAuth metadata. */
function issuerCapabilities(metadata: Partial<IssuerMetadata>): string[] {
  if (metadata.capabilities) return metadata.capabilities;
  const offers = (scope: string): boolean => metadata.scopes_supported?.includes(scope) ?? false;
  return [
    metadata.authorization_endpoint && 'launch-standalone',
    offers('launch') && 'launch-ehr',
    offers('launch/patient') && 'context-standalone-patient',
    offers('openid') && offers('fhirUser') && 'sso-openid-connect',
    offers('offline_access') && 'permission-offline',
    ...(metadata.token_endpoint_auth_methods_supported ?? []).map((method) => CLIENT_CAPABILITIES[method]),
  ].filter((capability) => typeof capability === 'string');
}
