import type { Resource } from 'fhir/r4';
import type { Format } from '../../fhir/parse.ts';
import { signedBundlesIn } from '../../validator/signatures/signed-bundles.ts';
import type { SignatureState, SignatureVerdict } from '../../validator/signatures/verdict.ts';
import { config } from '../config.ts';
import { useLoad } from './async.tsx';

const CLASSES: Record<SignatureState, string> = {
  trusted: 'notice',
  untrusted: 'notice',
  broken: 'notice danger',
  'not-checked': 'notice caution',
};

/** Few documents are signed, so the code that checks one is downloaded only then. */
async function verdictsOn(resource?: Resource, format?: Format): Promise<SignatureVerdict[]> {
  if (signedBundlesIn(resource).length === 0) return [];
  const { checkSignatures } = await import('../../validator/signatures/check.ts');
  return checkSignatures(resource, { signers: config.trustedSigners, format });
}

/** A notice for each signature in a resource, verified in the browser against the gateway's trusted signers. */
export function Signatures({ resource, format }: { resource?: Resource; format?: Format }) {
  const { outcome } = useLoad(() => verdictsOn(resource, format), [resource]);
  const verdicts = outcome && 'value' in outcome ? outcome.value : [];
  return verdicts.map(({ state, expression, text }) => (
    <p key={expression} class={CLASSES[state]} role="status">
      {expression !== 'Bundle.signature' && `${expression}: `}
      {text}
    </p>
  ));
}
