import * as z from 'zod';

const KEY = /^[^\s,]{32,}$/;
const KEY_RULE = 'at least 32 characters with no space or comma, such as the output of: openssl rand -hex 32';
const PERIOD_RULE = 'must be a whole number from 1 to 3600';

/** The settings of the audit trail's seals, which the gateways and the operator's commands share. */
export const sealSettings = {
  AUDIT_SEAL_KEY: z.string().regex(KEY, `must be ${KEY_RULE}`).optional(),
  AUDIT_SEAL_OLD_KEYS: z
    .string()
    .transform((text) => text.split(/[\s,]+/).filter(Boolean))
    .refine((keys) => keys.every((key) => KEY.test(key)), `must each be ${KEY_RULE}`)
    .optional(),
  AUDIT_SEAL_PERIOD_SECONDS: z.coerce
    .number(PERIOD_RULE)
    .int(PERIOD_RULE)
    .min(1, PERIOD_RULE)
    .max(3600, PERIOD_RULE)
    .default(300),
};

export type SealSettings = z.output<z.ZodObject<typeof sealSettings>>;
