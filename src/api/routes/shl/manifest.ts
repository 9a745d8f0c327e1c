import { combinedFile } from '../../../features/share-links/combined.ts';
import { findLinks, type Link } from '../../../features/share-links/links.ts';
import { type Manifest, manifest, manifestRequest, wrongPasscode } from '../../../features/share-links/schemas.ts';
import { derivedKey, hashOfPasscode, hashOfSecret } from '../../../features/share-links/secrets.ts';
import { SHARED_TYPE } from '../../../features/share-links/shlink.ts';
import { issueTicket, isValidTicket, keyIn, unverifiedLinkId } from '../../../features/share-links/tickets.ts';
import { linkNotFound, type Opened, type Use, useLink } from '../../../features/share-links/use.ts';
import { instantOf } from '../../../fhir/dates.ts';
import { type FhirResponse, plainJson } from '../../http/response.ts';
import type { PublicContext, PublicRoute } from '../../http/route.ts';
import { jsonPayload, readJson } from './json.ts';

const LONGEST_EMBEDDED = 1024 * 1024;
/** The sources, the combined summary and its encrypted copy are in memory at once. */
const COMBINED_GROWTH = 4;
const JOSE = 'application/jose';

/** Records the use, and responds with `deliver` unless the passcode is missing or wrong. */
async function open(
  context: PublicContext,
  use: Omit<Use, 'address' | 'requestId'>,
  deliver: (opened: Opened) => Promise<FhirResponse>,
): Promise<FhirResponse> {
  const result = await useLink({ ...use, address: context.address, requestId: context.requestId }, context);
  return 'link' in result ? deliver(result) : { status: 401, body: plainJson(result) };
}

/** The encrypted file: a document's stored copy, or a combined summary that is made now. */
async function fileOf(
  { link, selection }: Opened,
  key: string | undefined,
  context: PublicContext,
): Promise<Uint8Array<ArrayBuffer>> {
  if (selection && key) {
    await context.reserveResponse(COMBINED_GROWTH * selection.size);
    return combinedFile(selection, key, context);
  }
  const file = await context.documents.get(link.id);
  if (!file) throw linkNotFound();
  return file;
}

async function getManifest(context: PublicContext): Promise<FhirResponse> {
  const { recipient, passcode, embeddedLengthMax } = readJson(context, manifestRequest);
  const { secret = '' } = context.params;
  const secretHash = await hashOfSecret(secret);
  const passcodeHash = passcode && (await hashOfPasscode(passcode, secret));

  const use: Use = {
    actor: { description: `The holder of a link, who gave the name: ${recipient}` },
    findLink: async () => (await findLinks(context.repository, { secretHash }))[0],
    checkPasscode(link) {
      if (link.passcodeHash === null || link.passcodeHash === passcodeHash) return undefined;
      return passcode ? 'wrong-passcode' : 'missing-passcode';
    },
  };
  return open(context, use, async (opened) => {
    const { link, selection } = opened;
    const longest = Math.min(embeddedLengthMax ?? LONGEST_EMBEDDED, LONGEST_EMBEDDED);
    const key = selection && (await derivedKey(secret, link.fileSecret));
    // A combined summary that is unlikely to fit is made only when it is fetched.
    const file = selection && selection.size > longest ? undefined : await fileOf(opened, key, context);
    const content =
      file && file.length <= longest
        ? { embedded: new TextDecoder().decode(file) }
        : { location: `${context.settings.BASE_URL}/shl/files/${await issueTicket(link, key)}` };
    const status = selection ? 'can-change' : link.documentStatus === 'current' ? 'finalized' : 'no-longer-valid';
    return { body: plainJson(manifestOf(content, status, selection ? Date.now() : link.created)) };
  });
}

function manifestOf(
  content: { embedded: string } | { location: string },
  status: Manifest['files'][number]['status'],
  made: number,
): Manifest {
  const lastUpdated = instantOf(made);
  return { files: [{ contentType: SHARED_TYPE, ...content, lastUpdated, status, fhirVersion: '4.0.1' }] };
}

function getFile(context: PublicContext): Promise<FhirResponse> {
  const { ticket = '' } = context.params;
  const id = unverifiedLinkId(ticket);
  async function findLink(): Promise<Link | undefined> {
    const [link] = id ? await findLinks(context.repository, { id }) : [];
    return link && (await isValidTicket(ticket, link)) ? link : undefined;
  }
  const use = { actor: { description: 'The holder of a link, fetching its file' }, findLink };
  return open(context, use, async (opened) => {
    const key = opened.selection && (await keyIn(ticket, opened.link));
    return { body: { content: await fileOf(opened, key, context), mediaType: JOSE } };
  });
}

const openToHolder = {
  tag: 'Share',
  security: 'nothing',
  negotiatesItself: true,
  errors: [404, 503],
} satisfies Partial<PublicRoute>;

export const manifestRoutes: PublicRoute[] = [
  {
    ...openToHolder,
    name: 'shareManifest',
    method: 'POST',
    path: '/fhir/shl/:secret',
    summary: 'The manifest of a SMART Health Link',
    description:
      'The address is the url in the link. A missing or wrong passcode gets 401, and a link that has ended 404.',
    requestBody: jsonPayload(manifestRequest, { recipient: 'Example Clinic', passcode: '482915' }),
    responses: {
      200: jsonPayload(
        manifest,
        manifestOf({ location: 'https://gateway.example/fhir/shl/files/TICKET' }, 'finalized', 0),
      ),
      401: jsonPayload(wrongPasscode, { remainingAttempts: 9 }),
    },
    handle: getManifest,
  },
  {
    ...openToHolder,
    name: 'shareFile',
    method: 'GET',
    path: '/fhir/shl/files/:ticket',
    summary: 'The encrypted file of a SMART Health Link',
    description: 'The address is the location in a manifest, and lasts five minutes.',
    responses: { 200: [{ mediaType: JOSE, schema: { type: 'string' } }] },
    handle: getFile,
  },
];
