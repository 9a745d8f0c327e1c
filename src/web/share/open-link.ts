import type { Bundle } from 'fhir/r4';
import { base64url, compactDecrypt } from 'jose';
import type { LinkPayload } from '../../features/share-links/shlink.ts';
import { parseJson } from '../../fhir/json.ts';
import { localUrl, RefusalError } from '../api/requests.ts';

export interface OpenedLink {
  bundle: Bundle;
  isReplaced: boolean;
  /** It was made as the link was opened, as a combined summary is. */
  canChange: boolean;
}

function payloadOf(link: string): LinkPayload {
  try {
    return JSON.parse(new TextDecoder().decode(base64url.decode(link.trim().split('shlink:/')[1] ?? '')));
  } catch {
    throw new Error('That is not a SMART Health Link.');
  }
}

export async function openLink(link: string, recipient: string, passcode: string): Promise<OpenedLink> {
  const { url, key, flag } = payloadOf(link);
  // A wrong passcode uses up an attempt, so none is sent until one is given.
  if (flag?.includes('P') && !passcode) throw new Error('This link needs its passcode.');
  const response = await fetch(localUrl(url), {
    method: 'POST',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify({ recipient, passcode: passcode || undefined }),
  });
  const manifest = await response.json();
  if (response.status === 401) throw new Error(`The passcode is wrong. Attempts left: ${manifest.remainingAttempts}.`);
  if (response.status === 404) throw new Error('This link has expired or been withdrawn.');
  if (!response.ok) throw new RefusalError(response.status, manifest);

  const [{ embedded, location, status }] = manifest.files;
  const encrypted = embedded ?? (await (await fetch(localUrl(location))).text());
  const { plaintext } = await compactDecrypt(encrypted, base64url.decode(key));
  return {
    bundle: parseJson(new TextDecoder().decode(plaintext)) as Bundle,
    isReplaced: status === 'no-longer-valid',
    canChange: status === 'can-change',
  };
}
