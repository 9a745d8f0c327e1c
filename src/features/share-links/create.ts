import type { Resource } from 'fhir/r4';
import { newId } from '../../fhir/ids.ts';
import { outcomeError } from '../../fhir/outcome.ts';
import { parseResource, serialiseToBytes } from '../../fhir/parse.ts';
import { asUtf8 } from '../../fhir/text.ts';
import { limitsForStored } from '../../settings/limits.ts';
import { checkRetrievable } from '../../storage/search/document-status.ts';
import { readContent } from '../../storage/store/blobs/content.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Services } from '../services.ts';
import type { NewLink } from './links.ts';
import type { LinkRequest } from './schemas.ts';
import { derivedKey, hashOfPasscode, hashOfSecret, randomSecret } from './secrets.ts';
import { encryptFile, LONGEST_MANIFEST_URL, linkUri } from './shlink.ts';

/** Encrypting holds several copies at once, and a Worker has 128 MB. */
const MAX_SHARED_BYTES = 8 * 1024 * 1024;

export function checkSharedSize(size: number): void {
  if (size > MAX_SHARED_BYTES)
    throw outcomeError(413, 'too-costly', `A shared document may have ${MAX_SHARED_BYTES} bytes at most.`);
}

/** A link carries FHIR as JSON in UTF-8, however the document was published. */
async function sharedJson(document: StoredResource, { documents, settings }: Services): Promise<Uint8Array> {
  checkRetrievable(document, settings);
  const { bundle, size = 0 } = document.content ?? {};
  if (!bundle)
    throw outcomeError(422, 'not-supported', 'Only a FHIR document, such as a patient summary, can be shared.');
  checkSharedSize(size);
  const bytes = await readContent(documents, document);
  if (bundle.format === 'xml')
    return serialiseToBytes(parseResource(bytes, 'xml', limitsForStored(settings)).resource as Resource, 'json');
  return asUtf8(bytes);
}

/**
 * Makes a link to a document, or to a Patient's combined summary. Of a document it stores an encrypted copy. Returns the
 * row to commit and the link's URI, which has the only copy of the encryption key.
 */
export async function prepareLink(
  target: StoredResource,
  { expiresIn, passcode, label }: LinkRequest,
  made: Pick<NewLink, 'owner' | 'maker' | 'mergedIds'>,
  services: Services,
): Promise<{ link: NewLink; uri: string }> {
  const isCombined = target.type === 'Patient';
  const [secret, fileSecret] = [randomSecret(), randomSecret()];
  const key = isCombined ? await derivedKey(secret, fileSecret) : randomSecret();
  const url = `${services.settings.BASE_URL}/shl/${secret}`;
  if (url.length > LONGEST_MANIFEST_URL) {
    const text = `This gateway's BASE_URL is too long for a link, whose URL may have ${LONGEST_MANIFEST_URL} characters.`;
    throw outcomeError(422, 'not-supported', text);
  }

  const created = Date.now();
  const exp = Math.ceil(created / 1000) + expiresIn;
  const link: NewLink = {
    id: newId(),
    secretHash: await hashOfSecret(secret),
    targetType: isCombined ? 'Patient' : 'DocumentReference',
    targetId: target.id,
    patientId: target.patientId as string,
    ...made,
    label: label ?? null,
    passcodeHash: passcode ? await hashOfPasscode(passcode, secret) : null,
    fileSecret,
    created,
    expires: exp * 1000,
  };
  if (!isCombined) await services.documents.put(link.id, await encryptFile(await sharedJson(target, services), key));
  const flag = `${isCombined ? 'L' : ''}${passcode ? 'P' : ''}` || undefined;
  return { link, uri: linkUri({ url, key, exp, flag, label }) };
}
