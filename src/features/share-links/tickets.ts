import { base64url, decodeJwt, jwtVerify, SignJWT } from 'jose';
import { isId } from '../../fhir/ids.ts';
import type { Link } from './links.ts';

/** The specification allows a file's address an hour at most. A receiver follows it at once. */
const LIFETIME = '5 minutes';

/** A ticket is the last part of a file's URL. It proves that whoever has it was recently given the manifest. */
export function issueTicket({ id, fileSecret }: Link): Promise<string> {
  return new SignJWT({ sub: id })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime(LIFETIME)
    .sign(base64url.decode(fileSecret));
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
