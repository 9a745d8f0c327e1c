import { base64url } from 'jose';

const utf8 = new TextEncoder();

/** 256 random bits, as 43 characters. */
export function randomSecret(): string {
  return base64url.encode(crypto.getRandomValues(new Uint8Array(32)));
}

/** What is stored in place of the secret in a manifest URL, so that a copy of the database opens no link. */
export async function hashOfSecret(secret: string): Promise<string> {
  return base64url.encode(new Uint8Array(await crypto.subtle.digest('SHA-256', utf8.encode(secret))));
}

async function keyedHash(text: string, secret: string): Promise<string> {
  const key = await crypto.subtle.importKey('raw', utf8.encode(secret), { name: 'HMAC', hash: 'SHA-256' }, false, [
    'sign',
  ]);
  return base64url.encode(new Uint8Array(await crypto.subtle.sign('HMAC', key, utf8.encode(text))));
}

/**
 * Passcodes are short, and no slow hash would protect a four-digit one. This one is keyed with the link's secret,
 * which is not stored, so guesses cannot be tried against a copy of the database.
 */
export function hashOfPasscode(passcode: string, secret: string): Promise<string> {
  return keyedHash(passcode.normalize(), secret);
}

/**
 * The key of a file that is made at each use. It takes both the secret in the URL, which is not stored, and one that is
 * only stored. So neither a copy of the database nor a proxy's log gives it.
 */
export function derivedKey(secret: string, fileSecret: string): Promise<string> {
  return keyedHash(secret, fileSecret);
}
