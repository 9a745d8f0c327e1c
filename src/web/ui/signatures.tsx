import type { Resource } from 'fhir/r4';
import type { Format } from '../../fhir/parse.ts';
import { checkSignatures } from '../../validator/signatures/check.ts';
import type { SignatureState } from '../../validator/signatures/verdict.ts';
import { config } from '../config.ts';
import { useLoad } from './async.tsx';

const CLASSES: Record<SignatureState, string> = {
  trusted: 'notice',
  untrusted: 'notice',
  broken: 'notice danger',
  'not-checked': 'notice caution',
};

/** A notice for each signature in a resource, verified in the browser against the gateway's trusted signers. */
export function Signatures({ resource, format }: { resource?: Resource; format?: Format }) {
  const { outcome } = useLoad(() => checkSignatures(resource, { signers: config.trustedSigners, format }), [resource]);
  const verdicts = outcome && 'value' in outcome ? outcome.value : [];
  return verdicts.map(({ state, expression, text }) => (
    <p key={expression} class={CLASSES[state]} role="status">
      {expression !== 'Bundle.signature' && `${expression}: `}
      {text}
    </p>
  ));
}
