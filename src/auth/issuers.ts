import { SettingsError } from '../common/parse-settings.ts';
import type { AuthSettings, IssuerSettings } from '../settings/auth.ts';
import { createDiscovery, type Discover } from './discovery.ts';
import { createKeySource, type KeySource } from './keys.ts';

export interface Issuer {
  settings: IssuerSettings;
  audience: string;
  keysFor: KeySource;
  discover: Discover;
}

/** Every issuer that the operator trusts, by its `iss`. Nothing is fetched until a token needs it. */
export function trustedIssuers(settings: AuthSettings): Map<string, Issuer> {
  const issuers = new Map<string, Issuer>();
  for (const own of [settings, ...settings.AUTH_MORE_ISSUERS]) {
    const name = own.AUTH_ISSUER;
    if (issuers.has(name)) throw new SettingsError(`AUTH_MORE_ISSUERS repeats the issuer ${name}.`);
    checkKeySettings(own);
    checkIntrospectionSettings(own);
    const discover = createDiscovery(name, settings);
    issuers.set(name, {
      settings: own,
      audience: own.AUTH_AUDIENCE ?? settings.BASE_URL,
      keysFor: createKeySource(own, settings, discover),
      discover,
    });
  }
  return issuers;
}

/** The issuer that is asked about opaque tokens. There is one at most, since such a token does not say whose it is. */
export function introspectingIssuer(issuers: ReadonlyMap<string, Issuer>): Issuer | undefined {
  const [issuer, another] = [...issuers.values()].filter(({ settings }) => settings.AUTH_INTROSPECTION_CLIENT_ID);
  if (!another) return issuer;
  throw new SettingsError(
    "AUTH_INTROSPECTION_CLIENT_ID is set for more than one issuer, so each would be sent the other's tokens: keep one.",
  );
}

function isDiscoverable(issuer: string): boolean {
  return /^https?:/.test(issuer) && URL.canParse(issuer);
}

function checkIntrospectionSettings(settings: IssuerSettings): void {
  const { AUTH_ISSUER, AUTH_INTROSPECTION_CLIENT_ID: id, AUTH_INTROSPECTION_SECRET: secret } = settings;
  if (!id && !secret && !settings.AUTH_INTROSPECTION_URL) return;
  if (!id || !secret) {
    throw new SettingsError(
      `Introspection at ${AUTH_ISSUER} needs both AUTH_INTROSPECTION_CLIENT_ID and AUTH_INTROSPECTION_SECRET.`,
    );
  }
  if (!settings.AUTH_INTROSPECTION_URL && !isDiscoverable(AUTH_ISSUER)) {
    throw new SettingsError(`AUTH_ISSUER ${AUTH_ISSUER} is not a web address: set AUTH_INTROSPECTION_URL.`);
  }
}

function checkKeySettings({ AUTH_ISSUER, AUTH_JWKS, AUTH_JWKS_URL }: IssuerSettings): void {
  if (AUTH_JWKS && AUTH_JWKS_URL) {
    throw new SettingsError(`AUTH_JWKS and AUTH_JWKS_URL are both set for ${AUTH_ISSUER}: keep one.`);
  }
  if (!AUTH_JWKS && !AUTH_JWKS_URL && !isDiscoverable(AUTH_ISSUER)) {
    throw new SettingsError(
      `AUTH_ISSUER ${AUTH_ISSUER} is not a web address, so its keys cannot be discovered: set AUTH_JWKS_URL or AUTH_JWKS.`,
    );
  }
}
