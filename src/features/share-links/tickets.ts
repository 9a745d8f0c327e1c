import { base64url, CompactEncrypt, compactDecrypt, decodeJwt, jwtVerify, SignJWT } from 'jose';
import { isId } from '../../fhir/ids.ts';
import type { Link } from './links.ts';
import { derivedKey } from './secrets.ts';

/** The specification allows a file's address an hour at most. A receiver follows it at once. */
const LIFETIME = '5 minutes';

async function sealingKey({ id, fileSecret }: Link): Promise<Uint8Array> {
  return base64url.decode(await derivedKey(id, fileSecret));
}

/**
 * A ticket is the last part of a file's URL. It proves that whoever has it was recently given the manifest. If the file
 * is yet to be made, the ticket also carries its key, sealed.
 */
export async function issueTicket(link: Link, fileKey?: string): Promise<string> {
  const { id, fileSecret } = link;
  const sealed =
    fileKey &&
    (await new CompactEncrypt(base64url.decode(fileKey))
      .setProtectedHeader({ alg: 'dir', enc: 'A256GCM' })
      .encrypt(await sealingKey(link)));
  return new SignJWT({ sub: id, sealed })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime(LIFETIME)
    .sign(base64url.decode(fileSecret));
}

/** The file's key, from a valid ticket that carries one. */
export async function keyIn(ticket: string, link: Link): Promise<string> {
  const { plaintext } = await compactDecrypt(decodeJwt(ticket).sealed as string, await sealingKey(link));
  return base64url.encode(plaintext);
}

/** The id of the link that a ticket names. The ticket's signature is not checked here. */
export function unverifiedLinkId(ticket: string): string | undefined {
  try {
    const { sub } = decodeJwt(ticket);
    return typeof sub === 'string' && isId(sub) ? sub : undefined;
  } catch {
    return undefined;
  }
}

export function isValidTicket(ticket: string, { fileSecret }: Link): Promise<boolean> {
  return jwtVerify(ticket, base64url.decode(fileSecret), { algorithms: ['HS256'] }).then(
    () => true,
    () => false,
  );
}
