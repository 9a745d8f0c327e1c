import * as z from 'zod';
import { flag, parseWith } from '../common/parse-settings.ts';
import { zoneOffset } from '../fhir/dates.ts';
import { requireWholeTerminologyClient, terminologyClientSettings } from '../validator/terminology/settings.ts';
import { hasProfile } from '../validator/validation/check.ts';
import type { GuideRules } from '../validator/validation/guide-rules.ts';
import { AU_PS_BUNDLE } from '../validator/validation/summary.ts';
import { auditCredentialSettings, requireWholeAuditClient } from './audit-repository.ts';
import { authSettings } from './auth.ts';
import { type ClinicSettings, clinicSettings } from './clinics.ts';
import { limitSettings } from './limits.ts';
import { sealSettings } from './seals.ts';
import { type SignerSettings, signerSettings } from './signers.ts';
import { transferSettings } from './transfer.ts';

const webAddress = z.url({ protocol: /^https?$/, error: 'must be an http or https URL' });

const baseUrl = webAddress
  .refine((url) => !/[?#@"\\\s]/.test(url), 'must have no query, fragment, user name or space')
  .transform((url) => new URL(url).href.replace(/\/+$/, ''));

const origin = z.string().refine((text) => text === '*' || (URL.canParse(text) && new URL(text).origin === text), {
  error: 'must be origins such as https://app.example.org, with no path, or *',
});

function list<Item extends z.ZodType<string, string>>(item: Item): z.ZodType<string[]> {
  return z
    .string()
    .default('')
    .transform((text) => text.split(/[\s,]+/).filter(Boolean))
    .pipe(z.array(item));
}

function wholeNumber(min: number, max: number): z.ZodCoercedNumber {
  const message = `must be a whole number from ${min} to ${max}`;
  return z.coerce.number(message).int(message).min(min, message).max(max, message);
}

function isTimeZone(name: string): boolean {
  try {
    return Number.isFinite(zoneOffset(0, name));
  } catch {
    return false;
  }
}

export const timeZone = z
  .string()
  .refine(isTimeZone, 'must be an IANA time zone, such as Australia/Perth')
  .default('Australia/Sydney');

const schema = z
  .object({
    HOST: z.string().default('127.0.0.1'),
    PORT: wholeNumber(0, 65_535).default(8080),
    BASE_URL: baseUrl.optional(),
    TIME_ZONE: timeZone,
    RATE_LIMIT_PER_MINUTE: wholeNumber(0, 100_000_000).default(60_000),
    CORS_ORIGINS: list(origin),
    SUMMARY_PROFILE: z
      .string()
      .refine(hasProfile, 'must be the URL of a profile that is compiled in')
      .default(AU_PS_BUNDLE),
    ACCEPT_IPS: flag,
    TERMINOLOGY_URL: baseUrl.optional(),
    TERMINOLOGY_TIMEOUT_MS: wholeNumber(1, 60_000).optional(),
    ...terminologyClientSettings,
    PATIENT_SERVERS: list(baseUrl),
    ACCESS_POLICY: z.enum(['trusted', 'network'], 'must be trusted or network').optional(),
    CONSENT_DEFAULT: z.enum(['permit', 'deny'], 'must be permit or deny').default('permit'),
    REQUIRE_COMPREHENSIVE_METADATA: flag,
    REQUIRE_KNOWN_PATIENT: flag,
    SERVE_SUPERSEDED: flag,
    RESTRICTED_NEEDS_FHIR_USER: flag,
    NOTIFY_ENDPOINTS: list(baseUrl),
    NOTIFY_TIMEOUT_MS: wholeNumber(1, 60_000).default(5000),
    NOTIFY_RETRY_MS: wholeNumber(1, 300_000).default(1000),
    AUDIT_REPOSITORY_URL: baseUrl.optional(),
    ...auditCredentialSettings,
    CONSOLE_CLIENT_ID: z.string().optional(),
    CONSOLE_SCOPE: z.string().optional(),
    CONSOLE_EMERGENCY_SCOPE: z.string().optional(),
    ...sealSettings,
    ...limitSettings,
    ...transferSettings,
    ...authSettings,
  })
  .superRefine(requireWholeTerminologyClient)
  .superRefine(requireWholeAuditClient)
  .transform((settings) => {
    const host = settings.HOST.includes(':') ? `[${settings.HOST}]` : settings.HOST;
    return { ...settings, BASE_URL: settings.BASE_URL ?? `http://${host}:${settings.PORT}/fhir` };
  });

export type Settings = z.output<typeof schema> & ClinicSettings & SignerSettings & { rules?: GuideRules };

/**
 * Reads the gateway's settings from environment variables. Throws `SettingsError`, naming each bad one. `rules` are those
 * of further guides, from `loadGuides` or `mhd-gateway compile`.
 */
export function parseSettings(variables: Record<string, unknown> | object, rules?: GuideRules): Settings {
  const env: Record<string, unknown> = { ...variables };
  const whole = schema.and(clinicSettings(Object.keys(env))).and(signerSettings(Object.keys(env)));
  if (!rules && !env.FHIR_PACKAGES) return parseWith(whole, env);
  // The profile may be in a guide, so it is checked when the gateway is made.
  const SUMMARY_PROFILE = String(env.SUMMARY_PROFILE ?? '').trim() || AU_PS_BUNDLE;
  return { ...parseWith(whole, { ...env, SUMMARY_PROFILE: undefined }), SUMMARY_PROFILE, rules };
}
