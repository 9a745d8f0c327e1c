import * as z from 'zod';
import { flag } from '../common/parse-settings.ts';
import { json } from './json.ts';

const webAddress = z.url({ protocol: /^https?$/, error: 'must be an http or https URL' });

/** Text with commas or spaces between the names, or in JSON an array of them. */
const names = z.union(
  [z.string().transform((text) => text.split(/[\s,]+/).filter(Boolean)), z.array(z.string().min(1))],
  'must be client ids, separated by commas',
);

const publicKey = z
  .looseObject({ kty: z.enum(['RSA', 'EC', 'OKP'], 'must hold only RSA, EC or OKP keys') })
  .refine((key) => !('d' in key), 'must hold public keys only, and this one is private');

const ISSUER_NEEDED = 'must be set to the "iss" of your authorisation server, such as https://login.example.org';

/** What may differ from one issuer to the next. */
const issuerShape = {
  AUTH_ISSUER: z.string(ISSUER_NEEDED).min(1, ISSUER_NEEDED),
  AUTH_AUDIENCE: z.string().min(1).optional(),
  AUTH_CLIENTS_WITHOUT_AUDIENCE: names.optional(),
  AUTH_JWKS_URL: webAddress.optional(),
  AUTH_JWKS: json(
    z.object({ keys: z.array(publicKey, 'must be a key set: {"keys": [...]}').min(1, 'must hold a key') }),
  ).optional(),
  AUTH_INTROSPECTION_CLIENT_ID: z.string().min(1).optional(),
  AUTH_INTROSPECTION_SECRET: z.string().min(1).optional(),
  AUTH_INTROSPECTION_URL: webAddress.optional(),
  AUTH_SCOPE_CLAIM: z.string().min(1).optional(),
  AUTH_SCOPE_SLASH: z
    .string()
    .regex(/^[^\sA-Za-z]$/, 'must be one character that is not a letter')
    .optional(),
  AUTH_SCOPE_WILDCARD: z
    .string()
    .regex(/^[^\s.?A-Z][^\s.?]*$/, 'must be a word that cannot be a resource type, such as "all"')
    .optional(),
  AUTH_PATIENT_CLAIM: z.string().min(1).default('patient'),
  AUTH_PATIENT_CLAIM_TYPE: z.enum(['id', 'ihi']).default('id'),
  AUTH_ORGANIZATION_CLAIM: z.string().min(1).default('extensions.ihe_iua.subject_organization_id'),
  AUTH_EMERGENCY_ACCESS: flag,
};

export const authSettings = {
  ...issuerShape,
  AUTH_MORE_ISSUERS: json(z.array(z.strictObject(issuerShape))).default([]),
  AUTH_AUTHORIZE_URL: webAddress.optional(),
  AUTH_TOKEN_URL: webAddress.optional(),
  AUTH_CLOCK_TOLERANCE_SECONDS: z.coerce.number().int().min(0).max(300).default(30),
  AUTH_KEYS_MAX_AGE_SECONDS: z.coerce.number().int().min(1).max(86_400).default(600),
  AUTH_INTROSPECTION_CACHE_SECONDS: z.coerce.number().int().min(0).max(300).default(30),
  AUTH_TIMEOUT_MS: z.coerce.number().int().min(1).max(60_000).default(5000),
};

export type IssuerSettings = z.output<z.ZodObject<typeof issuerShape>>;
export type AuthSettings = z.output<z.ZodObject<typeof authSettings>> & { BASE_URL: string };
