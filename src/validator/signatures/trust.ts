import type { Signature } from 'fhir/r4';
import { quoted } from '../../fhir/parse-error.ts';
import type { Jws } from './jws.ts';
import type { Key } from './keys.ts';
import { NotIntact } from './verdict.ts';

/** A time with no zone would be read in the host's, and so give another verdict on another host. */
const INSTANT = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/;

/** An instant or a count of seconds, to the second. */
function timeOf(value: unknown): Date | undefined {
  const text = typeof value === 'string' || typeof value === 'number' ? String(value) : '';
  const seconds = INSTANT.test(text) ? Date.parse(text) / 1000 : Number(/^\d+(\.\d+)?$/.exec(text)?.[0]);
  const time = new Date(Math.floor(seconds) * 1000);
  return Number.isNaN(time.getTime()) ? undefined : time;
}

function shown(time: Date): string {
  return time.toISOString().replace('.000', '');
}

/** The time of signing that the header states, if it does. Throws `NotIntact` if `Signature.when` is another. */
export function signedTimeOf({ header }: Jws, { when }: Signature): Date | undefined {
  const name = header.sigT === undefined ? 'iat' : 'sigT';
  if (header[name] === undefined) return undefined;
  const time = timeOf(header[name]);
  if (!time) throw new NotIntact('broken', `Its ${name} is not an instant.`);
  if (when === undefined || timeOf(when)?.getTime() === time.getTime()) return time;
  throw new NotIntact('broken', `Signature.when is ${quoted(String(when))}, but its ${name} is ${shown(time)}.`);
}

/** Anybody can change `Signature.when`, so a signature that states no time of its own is judged as of now. */
function faultOf({ certificate }: Key, signedTime: Date | undefined): string | undefined {
  if (!certificate) return undefined;
  const { notBefore, notAfter, maySign } = certificate;
  if (!maySign) return 'The key usage of its certificate does not allow signing.';
  const time = signedTime ?? new Date();
  if (notBefore <= time && time <= notAfter) return undefined;
  const signed = signedTime ? `it was signed at ${shown(time)}` : 'its header does not say when it was signed';
  return `Its certificate is valid from ${shown(notBefore)} to ${shown(notAfter)}, and ${signed}.`;
}

/** Judges the key that made a signature. A trusted key's name and dates are the supplied ones, never the header's. */
export function trustIn(
  key: Key,
  trusted: Key[],
  signedTime: Date | undefined,
): { state: 'trusted' | 'untrusted'; reason: string } {
  const supplied = trusted.filter(({ thumbprint }) => thumbprint === key.thumbprint);
  const sound = supplied.find((each) => !faultOf(each, signedTime));
  if (sound) {
    const limits = 'Revocation is not checked, nor whether the signer is the author.';
    return { state: 'trusted', reason: `It was made with the key of ${quoted(sound.name)}. ${limits}` };
  }
  const [known] = supplied;
  const origin = known
    ? `It was made with the key of ${quoted(known.name)}.`
    : `Its key, which claims to be ${quoted(key.name)}, is not a trusted signer's, so anybody could have made it.`;
  return { state: 'untrusted', reason: [origin, faultOf(known ?? key, signedTime)].filter(Boolean).join(' ') };
}
