import type { DocumentReference } from 'fhir/r4';
import { isError } from '../fhir/outcome.ts';
import { type BackendServices, backendCredentials } from './backend-services.ts';
import { Connection, type ConnectionOptions } from './connection.ts';
import type { Content } from './describe-file.ts';
import { asOutcome, ClientError, issuesOf } from './errors.ts';
import { type OpenedLink, type OpenOptions, openLink } from './links/open.ts';
import { type DocumentName, documentUrl, ownReference, type PatientName, patientKey } from './names.ts';
import { derivedOid } from './provide-bundle.ts';
import { type Published, type PublishOptions, publish } from './publish.ts';
import { retrieve } from './retrieve.ts';
import { type DocumentQuery, documentCriteria, search } from './search.ts';
import { combinedSummary, latestSummary, type Summary } from './summary.ts';

export interface ClientOptions extends ConnectionOptions {
  /** The server's FHIR base, such as `https://mhd.example.org/fhir`. */
  baseUrl: string;
  /** A bearer token, or a function that is asked for one before each request. */
  token?: string | (() => string | Promise<string>);
  /** In place of `token`: the client gets and renews its own. */
  auth?: BackendServices;
  /** The sender's OID, as `urn:oid:…`. By default it is derived from `auth.clientId`, if there is one. */
  sourceId?: string;
}

export interface CallOptions {
  /** Ends the call, which then throws the signal's reason. */
  signal?: AbortSignal;
}

/** A call that fails throws a `ClientError`. */
export interface Client {
  /** Publishes a document by ITI-65, unless the server has it already. */
  publish(content: Content, options?: PublishOptions & CallOptions): Promise<Published>;
  /** Publishes a document that supersedes an earlier one. */
  replace(earlier: DocumentName, content: Content, options?: PublishOptions & CallOptions): Promise<Published>;
  /** Marks a document as entered in error. */
  retract(document: DocumentName, options?: CallOptions): Promise<void>;
  /** ITI-67. Each page is fetched when the loop reaches it. */
  find(query?: DocumentQuery & CallOptions): AsyncIterable<DocumentReference>;
  /** ITI-68. The bytes are checked against the size and hash in the DocumentReference. */
  retrieve(document: DocumentName, options?: CallOptions): Promise<Uint8Array<ArrayBuffer>>;
  /** The bytes at a document's own URL. There is no metadata to check them against. */
  download(url: string, options?: CallOptions): Promise<Uint8Array<ArrayBuffer>>;
  /** The patient's latest summary. If there is none, the error's status is 404. */
  latestSummary(patient: PatientName, options?: CallOptions): Promise<Summary>;
  /** One summary made from each clinic's latest. */
  combinedSummary(patient: PatientName, options?: CallOptions): Promise<Summary>;
  /** Receives a SMART Health Link from any server, with this client's `fetch` and without its token. */
  openLink(link: string, options: OpenOptions): Promise<OpenedLink>;
}

export function connectionTo({ baseUrl, token, auth, fetch, timeoutMs, retries, maxBytes }: ClientOptions): Connection {
  if (token && auth) throw new ClientError('Give either token or auth, and not both.');
  const options = { fetch, timeoutMs, retries, maxBytes };
  const given = typeof token === 'function' ? { token } : token;
  return new Connection(baseUrl, auth ? backendCredentials(baseUrl, auth, options) : given, options);
}

/** A client for one MHD server. It sends nothing until it is called. */
export function createClient(options: ClientOptions): Client {
  const connection = connectionTo(options);
  const { sourceId = derivedOid(options.auth?.clientId ?? 'mhd-gateway/client') } = options;
  const own = (document: DocumentName): string => ownReference(connection.baseUrl, document);
  const on = (call?: CallOptions): Connection => connection.within({ signal: call?.signal });

  return {
    publish: (content, call) => publish(on(call), content, { ...call, sourceId }),
    replace: async (earlier, content, call) =>
      publish(on(call), content, { ...call, sourceId, replaces: own(earlier) }),
    retract: async (document, call) => retract(on(call), own(document)),
    async *find(query = {}) {
      yield* search<DocumentReference>(on(query), 'DocumentReference', documentCriteria(query));
    },
    retrieve: async (document, call) => retrieve(on(call), await metadataOf(on(call), document)),
    download: (url, call) => on(call).download(url, '*/*'),
    latestSummary: async (patient, call) => latestSummary(on(call), patientKey(patient)),
    combinedSummary: async (patient, call) => combinedSummary(on(call), patientKey(patient)),
    openLink: (link, call) => openLink(link, { fetch: options.fetch, ...call }),
  };
}

async function metadataOf(connection: Connection, document: DocumentName): Promise<DocumentReference> {
  if (typeof document === 'object' && 'resourceType' in document) return document;
  return connection.read<DocumentReference>('DocumentReference', documentUrl(document));
}

async function retract(connection: Connection, reference: string): Promise<void> {
  const reply = await connection.set(reference, '/status', 'entered-in-error');
  const { status = 'entered-in-error' } = (reply ?? {}) as Partial<DocumentReference>;
  if (status === 'entered-in-error' && !issuesOf(reply).some(isError)) return;
  throw new ClientError(`The server took the request, but did not retract ${reference}.`, undefined, asOutcome(reply));
}
