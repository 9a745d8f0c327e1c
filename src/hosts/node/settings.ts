import * as z from 'zod';
import { parseWith } from '../../common/parse-settings.ts';
import { storeSettings } from '../../settings/store.ts';

const nodeSettings = z.object({
  ...storeSettings,
  DATA_DIR: z.string().default('data'),
  DATABASE_URL: z
    .string()
    .regex(/^postgres(ql)?:\/\//, 'must be a PostgreSQL URL, such as postgres://user:password@host/database')
    .optional(),
  DATABASE_CONNECTIONS: z.coerce.number().int().min(1).max(1000).default(10),
  TLS_CERT_FILE: z.string().optional(),
  TLS_KEY_FILE: z.string().optional(),
  CLIENT_ADDRESS_HEADER: z
    .string()
    .regex(/^[\w-]+$/, 'must be a header name, such as X-Forwarded-For')
    .optional(),
  METRICS_HOST: z.string().default('127.0.0.1'),
  METRICS_PORT: z.coerce.number().int().min(0).max(65_535).optional(),
  SHUTDOWN_TIMEOUT_MS: z.coerce.number().int().min(0).max(600_000).default(25_000),
});

export type NodeSettings = z.output<typeof nodeSettings>;
export type Environment = Record<string, string | undefined>;

export function parseNodeSettings(env: Environment): NodeSettings {
  return parseWith(nodeSettings, { ...env, AWS_REGION: env.AWS_REGION || env.AWS_DEFAULT_REGION });
}
