import type { Resource } from 'fhir/r4';
import { parseResource } from '../../fhir/parse.ts';
import { checkSignatures } from './check.ts';
import { readSigners, SignersError } from './signers.ts';
import { type SignatureVerdict, verdictOf } from './verdict.ts';

export interface VerifySignaturesOptions {
  /** The signers to trust. Each is the text of PEM certificates or public keys, or a JWK or JWK Set. */
  trust?: (string | object)[];
}

/**
 * Verifies the JWS in `Bundle.signature`, in nested Bundles too, and gives a verdict for each. An unsigned input has
 * none. It fetches nothing. It rejects, with an error named `SignersError`, only if `trust` cannot be read.
 */
export async function verifySignatures(
  input: string | Uint8Array | ArrayBuffer | object,
  { trust = [] }: VerifySignaturesOptions = {},
): Promise<SignatureVerdict[]> {
  const signers = [trust].flat().flatMap((source, index) => {
    try {
      return readSigners(source);
    } catch (error) {
      throw new SignersError(`trust[${index}]: ${(error as Error).message}`);
    }
  });
  const source = input instanceof ArrayBuffer ? new Uint8Array(input) : input;
  if (typeof source !== 'string' && !ArrayBuffer.isView(source))
    return checkSignatures(source as Resource, { signers });
  const { resource, issues } = parseResource(source as string | Uint8Array);
  if (resource) return checkSignatures(resource, { signers });
  return [verdictOf('not-checked', 'Bundle.signature', `The input cannot be read. ${issues[0]?.details?.text}`)];
}
