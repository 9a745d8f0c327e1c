import * as z from 'zod';
import type { TerminologyServer } from './lookup.ts';

/** The OAuth client with which the gateway signs in to its terminology server. */
export const terminologyClientSettings = {
  TERMINOLOGY_TOKEN_URL: z.url({ protocol: /^https?$/, error: 'must be an http or https URL' }).optional(),
  TERMINOLOGY_CLIENT_ID: z.string().optional(),
  TERMINOLOGY_CLIENT_SECRET: z.string().optional(),
  TERMINOLOGY_SCOPE: z.string().optional(),
};

export type TerminologySettings = z.output<z.ZodObject<typeof terminologyClientSettings>> & {
  TERMINOLOGY_URL?: string;
  TERMINOLOGY_TIMEOUT_MS?: number;
};

const CREDENTIALS = ['TERMINOLOGY_TOKEN_URL', 'TERMINOLOGY_CLIENT_ID', 'TERMINOLOGY_CLIENT_SECRET'] as const;

/** Refuses half of a client, which would otherwise leave every code unchecked. */
export function requireWholeTerminologyClient(settings: TerminologySettings, context: z.RefinementCtx): void {
  const given = [...CREDENTIALS, 'TERMINOLOGY_SCOPE' as const].find((name) => settings[name] !== undefined);
  if (!given) return;
  for (const name of ['TERMINOLOGY_URL' as const, ...CREDENTIALS]) {
    if (settings[name] === undefined)
      context.addIssue({ code: 'custom', path: [name], message: `is needed with ${given}` });
  }
}

/** The terminology server that the settings name, if any. */
export function terminologyServerOf(settings: TerminologySettings): TerminologyServer | undefined {
  const { TERMINOLOGY_URL: url, TERMINOLOGY_TIMEOUT_MS: timeoutMs, TERMINOLOGY_SCOPE: scope } = settings;
  const [tokenUrl, id, secret] = CREDENTIALS.map((name) => settings[name]);
  const client = tokenUrl && id && secret ? { tokenUrl, id, secret, scope } : undefined;
  return url ? { url, timeoutMs, client } : undefined;
}
