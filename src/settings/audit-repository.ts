import * as z from 'zod';

/** How the gateway signs in to its audit repository: with a fixed token, or as an OAuth client. */
export const auditCredentialSettings = {
  AUDIT_REPOSITORY_TOKEN: z
    .string()
    .regex(/^[!-~]+$/, 'must be a bearer token, without the word Bearer')
    .optional(),
  AUDIT_REPOSITORY_TOKEN_URL: z.url({ protocol: /^https?$/, error: 'must be an http or https URL' }).optional(),
  AUDIT_REPOSITORY_CLIENT_ID: z.string().optional(),
  AUDIT_REPOSITORY_CLIENT_SECRET: z.string().optional(),
  AUDIT_REPOSITORY_SCOPE: z.string().optional(),
};

type Given = z.output<z.ZodObject<typeof auditCredentialSettings>> & { AUDIT_REPOSITORY_URL?: string };

const CLIENT = ['AUDIT_REPOSITORY_TOKEN_URL', 'AUDIT_REPOSITORY_CLIENT_ID', 'AUDIT_REPOSITORY_CLIENT_SECRET'] as const;

/** Refuses half of a client, and a client beside a fixed token. */
export function requireWholeAuditClient(settings: Given, context: z.RefinementCtx): void {
  const given = [...CLIENT, 'AUDIT_REPOSITORY_SCOPE' as const].find((name) => settings[name] !== undefined);
  if (!given) return;
  const refuse = (name: string, message: string): void => context.addIssue({ code: 'custom', path: [name], message });
  for (const name of ['AUDIT_REPOSITORY_URL' as const, ...CLIENT]) {
    if (settings[name] === undefined) refuse(name, `is needed with ${given}`);
  }
  if (settings.AUDIT_REPOSITORY_TOKEN) refuse('AUDIT_REPOSITORY_TOKEN', `cannot be used with ${given}`);
}
