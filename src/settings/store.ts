import * as z from 'zod';

/** The store settings that both hosts share. */
export const storeSettings = {
  S3_BUCKET: z.string().optional(),
  S3_PREFIX: z
    .string()
    .regex(/^[\w./-]+\/$/, 'must end in a slash, such as documents/')
    .optional(),
  S3_ENDPOINT: z.url({ protocol: /^https?$/, error: 'must be an http or https URL' }).optional(),
  S3_KMS_KEY_ID: z
    .string()
    .regex(/^[!-~]+$/, "must be a key's id, ARN or alias")
    .optional(),
  AWS_REGION: z.string().optional(),
  AWS_ACCESS_KEY_ID: z.string().optional(),
  AWS_SECRET_ACCESS_KEY: z.string().optional(),
  AWS_SESSION_TOKEN: z.string().optional(),
  STORE_TIMEOUT_MS: z.coerce.number().int().min(100).max(600_000).default(30_000),
};

export type StoreSettings = z.output<z.ZodObject<typeof storeSettings>>;
