// SMART Health Links, "Construct a SMART Health Link Payload", from the receiver's side.
import { base64url } from 'jose';
import * as z from 'zod/mini';
import { jsonIn } from '../http.ts';
import { LinkError } from './error.ts';

/** What a link says of itself. Whoever made the link chose all of it. */
export interface LinkDescription {
  /** The server that opening it would call. */
  origin: string;
  label?: string;
  expires?: Date;
  needsPasscode: boolean;
  /** Its files may change, so it can be worth opening again. */
  isLongTerm: boolean;
}

export interface Link {
  description: LinkDescription;
  url: string;
  key: Uint8Array;
  /** The URL is that of its one file, and there is no manifest. */
  isDirect: boolean;
}

const VERSION = 1;
/** Several times what a QR code holds. */
const LONGEST_LINK = 16_384;
/** Some mail programs and scanners percent-encode what follows a viewer's URL. */
const ENCODED_PAYLOAD = /shlink(?::|%3A)(?:\/|%2F)([\w-]+)(?:=|%3D)*$/i;

const versioned = z.object({ v: z.nullish(z.number()) });
/** Properties and flags that are not known are ignored, as the specification requires. */
const payload = z.extend(versioned, {
  url: z.string().check(z.refine((url) => /^https?:\/\//i.test(url) && URL.canParse(url))),
  key: z.string().check(z.regex(/^[\w-]{43}$/)),
  exp: z.nullish(z.number()),
  flag: z.nullish(z.string()),
  label: z.nullish(z.string()),
});

/** Reads a link without opening it, for example to learn whether to ask for a passcode. Throws `LinkError`. */
export function describeLink(link: string): LinkDescription {
  return parseLink(link).description;
}

/** Takes `shlink:/…`, bare or after a viewer's URL, and wrapped over lines or not. */
export function parseLink(text: string): Link {
  const json = jsonOf(text);
  const version = versioned.safeParse(json).data?.v ?? VERSION;
  if (version > VERSION) {
    const message = `This link needs version ${version} of SMART Health Links, and only version ${VERSION} is supported.`;
    throw new LinkError('newer-version', message);
  }
  const { data, error } = payload.safeParse(json);
  if (!data) {
    const [name] = error.issues[0]?.path ?? [];
    throw malformed(name ? `its "${String(name)}" is missing or malformed` : 'it is cut short or altered');
  }
  const { url, key, exp, flag, label } = data;
  const [isLongTerm = false, needsPasscode = false, isDirect = false] = [...'LPU'].map((each) => flag?.includes(each));
  if (isDirect && needsPasscode) throw malformed('it has both of the flags P and U');
  const time = new Date((exp ?? Number.NaN) * 1000);
  const expires = Number.isNaN(time.getTime()) ? undefined : time;
  return {
    description: { origin: new URL(url).origin, label: label ?? undefined, expires, needsPasscode, isLongTerm },
    url,
    key: base64url.decode(key),
    isDirect,
  };
}

function jsonOf(text: string): unknown {
  if (text.length > LONGEST_LINK) throw malformed('it is too long');
  const [, encoded] = ENCODED_PAYLOAD.exec(text.replace(/\s/g, '')) ?? [];
  if (!encoded) throw malformed('it does not end with "shlink:/" and a payload');
  try {
    return jsonIn(base64url.decode(encoded));
  } catch {
    return undefined;
  }
}

function malformed(reason: string): LinkError {
  return new LinkError('malformed', `That is not a SMART Health Link: ${reason}.`);
}
