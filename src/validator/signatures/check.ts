import type { Resource } from 'fhir/r4';
import { encodedLength } from '../../fhir/bytes-builder.ts';
import { writeJsonInPieces } from '../../fhir/json/write.ts';
import type { Issue } from '../../fhir/outcome.ts';
import { type Format, xmlTextOf } from '../../fhir/parse.ts';
import { signedBundlesIn } from './signed-bundles.ts';
import type { Signer } from './signers.ts';
import { NotIntact, type SignatureVerdict, signatureIssue, verdictOf } from './verdict.ts';

const MAX_SIGNATURES = 20;

export interface SignatureOptions {
  signers?: Signer[];
  /** The most JSON to verify in one resource. Verifying holds several copies of it in memory. */
  maxBytes?: number;
  /** What the resource was written in, if it has been converted since. */
  format?: Format;
}

/** A verdict for each signed Bundle in a resource, outermost first. It fetches nothing, and never rejects. */
export async function checkSignatures(
  resource: Resource | undefined,
  { signers = [], maxBytes = Infinity, format }: SignatureOptions = {},
): Promise<SignatureVerdict[]> {
  const found = signedBundlesIn(resource);
  if (!resource || found.length === 0) return [];

  const isXml = format === 'xml' || xmlTextOf(resource) !== undefined;
  const verdicts: SignatureVerdict[] = [];
  let room = maxBytes;
  for (const { bundle, expression } of found.slice(0, MAX_SIGNATURES)) {
    try {
      const size = encodedLength((write) => writeJsonInPieces(bundle, write));
      if (size > room)
        throw new NotIntact('not-checked', `At most ${maxBytes} bytes of signed JSON are verified (MAX_SIGNED_BYTES).`);
      room -= size;
      // Imported only now, so that an unsigned document does not pay for loading the certificate parser.
      const { verify } = await import('./verify.ts');
      const { state, reason } = await verify(bundle, signers, isXml);
      verdicts.push(verdictOf(state, expression, reason));
    } catch (error) {
      const state = error instanceof NotIntact ? error.state : 'not-checked';
      verdicts.push(verdictOf(state, expression, (error as Error).message));
    }
  }
  const next = found[MAX_SIGNATURES];
  const rest = `Only the first ${MAX_SIGNATURES} of the ${found.length} signatures are verified.`;
  return next ? [...verdicts, verdictOf('not-checked', next.expression, rest)] : verdicts;
}

export async function signatureIssues(resource: Resource | undefined, options?: SignatureOptions): Promise<Issue[]> {
  return (await checkSignatures(resource, options)).map(signatureIssue);
}
