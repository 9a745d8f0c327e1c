import { ClientError, NO_ANSWER } from '../errors.ts';
import { type Fetch, TooLargeError } from '../http.ts';
import { retrying, withinTime } from '../waiting.ts';
import { decryptFile } from './decrypt.ts';
import { LinkError } from './error.ts';
import { type Link, type LinkDescription, parseLink } from './payload.ts';
import { httpsOnly, LinkServer, type Manifest } from './server.ts';

export interface OpenOptions {
  /** Who is opening the link. The person who shared it may be shown this. */
  recipient: string;
  /** It is sent only if the link asks for one, and only once. */
  passcode?: string;
  /** The limit on all the files together, once decrypted and inflated. 32 MiB by default. */
  maxBytes?: number;
  /** The time limit on the whole call. 60,000 by default. */
  timeoutMs?: number;
  signal?: AbortSignal;
  /** Used in place of the global `fetch`. It must honour `redirect: 'manual'`. */
  fetch?: Fetch;
  /** Takes the place of the https rule. It gets each URL before it is fetched, and returns the URL to fetch or throws. */
  addressOf?: (url: string) => string;
}

export interface SharedFile {
  /** Such as `application/fhir+json` or `application/smart-health-card`. */
  contentType: string;
  /** Exactly what was shared. It has not been validated. */
  bytes: Uint8Array<ArrayBuffer>;
  /** The manifest's word for it, such as `finalized` or `can-change`. */
  status?: string;
  /** Its status is `no-longer-valid`, `retracted` or `entered-in-error`. */
  isWithdrawn: boolean;
  lastUpdated?: string;
  fhirVersion?: string;
}

export interface OpenedLink extends LinkDescription {
  files: [SharedFile, ...SharedFile[]];
}

const MAX_BYTES = 32 * 1024 * 1024;
const TIMEOUT_MS = 60_000;
const RETRIES = { retries: 2, longestWaitSeconds: 10 };
const WITHDRAWN = ['no-longer-valid', 'retracted', 'entered-in-error'];
const UNKNOWN_TYPE = 'application/octet-stream';

/** Receives the files of a SMART Health Link, from any server. Throws `LinkError`. */
export async function openLink(text: string, options: OpenOptions): Promise<OpenedLink> {
  const { recipient, fetch, maxBytes = MAX_BYTES, timeoutMs = TIMEOUT_MS } = options;
  if (!recipient?.trim()) throw new TypeError('Opening a link needs the name of its recipient.');
  const link = parseLink(text);
  const { origin, expires, needsPasscode } = link.description;
  if (expires && expires.getTime() <= Date.now())
    throw new LinkError('expired', `This link expired at ${expires.toISOString()}.`);
  // A request without the passcode might use up an attempt.
  if (needsPasscode && !options.passcode) throw new LinkError('passcode-needed', 'This link needs its passcode.');
  const passcode = needsPasscode ? options.passcode : undefined;

  const files = await withinTime(origin, { timeoutMs, signal: options.signal }, (signal) => {
    const server = new LinkServer(options.addressOf ?? httpsOnly(link.url), { fetch, signal });
    const receive = (): Promise<SharedFile[]> => filesOf(link, server, { recipient, passcode }, maxBytes);
    // The server may have counted a passcode whose reply was lost, so only its holder may send it again.
    if (needsPasscode) return receive();
    // A file's location may work only once, so each try begins with a new manifest.
    return retrying({ ...RETRIES, signal }, receive).catch((error) =>
      error instanceof LinkError && error.reason === 'file-gone' ? receive() : Promise.reject(error),
    );
  }).catch((error) => Promise.reject(asLinkError(error, maxBytes)));
  return { ...link.description, files: files as OpenedLink['files'] };
}

async function filesOf(
  { url, key, isDirect }: Link,
  server: LinkServer,
  request: { recipient: string; passcode?: string },
  maxBytes: number,
): Promise<SharedFile[]> {
  const manifest: Manifest = isDirect
    ? { files: [{ embedded: await server.directFile(url, request.recipient, maxBytes) }] }
    : await server.manifest(url, request, maxBytes);
  const files: SharedFile[] = [];
  let room = maxBytes;
  for (const entry of manifest.files) {
    const jwe = entry.embedded || (await server.locatedFile(entry.location, room));
    const { bytes, contentType } = await decryptFile(jwe, key, room);
    room -= bytes.length;
    // Senders put the status on each file, or on the manifest as a whole.
    const statuses = [entry.status, manifest.status].filter((status) => typeof status === 'string');
    const withdrawal = statuses.find((status) => WITHDRAWN.includes(status));
    files.push({
      contentType: entry.contentType ?? contentType ?? UNKNOWN_TYPE,
      bytes,
      status: withdrawal ?? statuses[0],
      isWithdrawn: withdrawal !== undefined,
      lastUpdated: entry.lastUpdated ?? undefined,
      fhirVersion: entry.fhirVersion ?? undefined,
    });
  }
  return files;
}

function asLinkError(error: unknown, maxBytes: number): unknown {
  if (error instanceof LinkError || !(error instanceof ClientError)) return error;
  if (error instanceof TooLargeError)
    return new LinkError('too-large', `The files of this link are over the limit of ${maxBytes} bytes.`);
  return new LinkError(error.status === NO_ANSWER ? 'no-answer' : 'address-refused', error.message, error);
}
