import * as z from 'zod';
import { readSigners, type Signer, SignersError } from '../validator/signatures/signers.ts';

export interface SignerSettings {
  TRUSTED_SIGNERS: Signer[];
}

const signers = z.custom<string | object>().transform((source, context) => {
  try {
    return readSigners(source);
  } catch (error) {
    if (!(error instanceof SignersError)) throw error;
    context.addIssue({ code: 'custom', message: error.message });
    return z.NEVER;
  }
});

/** `TRUSTED_SIGNERS`, joined with each `TRUSTED_SIGNERS_*`, because a Worker's variable holds only a few certificates. */
export function signerSettings(names: string[]): z.ZodType<SignerSettings> {
  const given = names.filter((name) => /^TRUSTED_SIGNERS(_|$)/.test(name)).sort();
  return z
    .object(Object.fromEntries(given.map((name) => [name, signers.optional()])))
    .transform((lists) => ({ TRUSTED_SIGNERS: Object.values(lists).flatMap((list) => list ?? []) }));
}
