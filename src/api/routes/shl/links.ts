import * as z from 'zod';
import { forbidden } from '../../../auth/access.ts';
import { recordedGrant } from '../../../auth/grant.ts';
import { findHome } from '../../../features/share-links/combined.ts';
import { prepareLink } from '../../../features/share-links/create.ts';
import { findLinks, insertLink, type Manager, markRevoked, type NewLink } from '../../../features/share-links/links.ts';
import { makerOf, statusesOf } from '../../../features/share-links/maker.ts';
import {
  createdLink,
  documentReference,
  type LinkRequest,
  type LinkSummary,
  linkPage,
  linkRequest,
} from '../../../features/share-links/schemas.ts';
import { qrCodeSvg } from '../../../features/share-links/shlink.ts';
import type { LinkStatus } from '../../../features/share-links/status.ts';
import { targetOf } from '../../../features/share-links/use.ts';
import { instantOf } from '../../../fhir/dates.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import { type FhirResponse, plainJson } from '../../http/response.ts';
import type { ProtectedRoute, RequestContext, Route } from '../../http/route.ts';
import { notFound } from '../rest/representation.ts';
import { checked, jsonPayload, readJson } from './json.ts';
import { manifestRoutes } from './manifest.ts';

/** SMART reserves names that begin with two underscores for scopes that it does not define. */
const SHARE_SCOPE = '__share';
const PAGE_SIZE = 50;

const listQuery = z.object({ document: documentReference.optional(), before: z.uuid().optional() });
const idIn = (reference: string): string => reference.slice(reference.indexOf('/') + 1);

/** Links belong to the user and client that made them. */
function ownerOf({ access }: RequestContext): string {
  if (access.producer === null) throw forbidden('Share links need a token that names a user or a client.');
  return access.producer;
}

/** The patient, a document's owner and a steward also manage the links that others made. */
function managerOf(context: RequestContext): Manager {
  return { owner: ownerOf(context), keeps: context.access.linkKeeperFilter(), patientId: context.access.patientId };
}

function summaryOf(link: NewLink, status: LinkStatus, caller: string): LinkSummary {
  const { organization, clientId, subject } = makerOf(link);
  return {
    id: link.id,
    ...(link.targetType === 'Patient'
      ? { document: `Patient/${link.targetId}/$summary?combine=true`, combined: true }
      : { document: `DocumentReference/${link.targetId}` }),
    patient: `Patient/${link.patientId}`,
    label: link.label ?? undefined,
    madeBy: link.owner === caller ? undefined : (organization ?? clientId ?? subject),
    hasPasscode: link.passcodeHash !== null,
    created: instantOf(link.created),
    expires: instantOf(link.expires),
    status,
  };
}

/** The document or the Patient that a request asks to share. */
async function findTarget(
  { document = '', patient }: LinkRequest,
  { repository, settings, audit, ...context }: RequestContext,
): Promise<{ target: StoredResource; mergedIds: string | null }> {
  // An emergency opens a restricted document to the clinician, not to whoever they might pass a link to.
  const access = context.access.withoutEmergency();
  const id = idIn(patient ?? document);
  audit.target = { type: patient ? 'Patient' : 'DocumentReference', id };
  if (patient) return findHome(id, { access, repository, settings });
  const target = await repository.read('DocumentReference', id, access.filterFor('DocumentReference', 'r'));
  if (!target) throw notFound('DocumentReference', id);
  return { target, mergedIds: null };
}

async function create(context: RequestContext): Promise<FhirResponse> {
  const { access, audit, settings } = context;
  const owner = ownerOf(context);
  const request = readJson(context, linkRequest);
  const { target, mergedIds } = await findTarget(request, context);
  const made = { owner, maker: recordedGrant(access.grant), mergedIds };
  const { link, uri } = await prepareLink(target, request, made, context);
  const viewer = `${new URL('.', settings.BASE_URL)}#${uri}`;
  const body = plainJson({ ...summaryOf(link, 'active', owner), link: uri, viewer, qrCode: qrCodeSvg(viewer) });
  audit.facts.shareLink = link.id;
  await audit.commit({ statements: [insertLink(link)] }, 201, [target]);
  return { status: 201, body };
}

async function list(context: RequestContext): Promise<FhirResponse> {
  const { repository, access, settings } = context;
  const manager = managerOf(context);
  const { document, before } = checked(Object.fromEntries(context.query), listQuery);
  const filter = { manager, before, documentId: document && idIn(document) };
  const found = await findLinks(repository, filter, access.linkListingFilter(), PAGE_SIZE + 1);

  const page = found.slice(0, PAGE_SIZE);
  const nextQuery = new URLSearchParams({ ...(document && { document }), before: page.at(-1)?.id ?? '' });
  const next = found.length > PAGE_SIZE ? `${settings.BASE_URL}/share-links?${nextQuery}` : undefined;
  const statuses = await statusesOf(page, context);
  const links = page.map((link, place) => summaryOf(link, statuses[place] as LinkStatus, manager.owner));
  return { body: plainJson({ links, next }), entities: page.map(targetOf) };
}

async function revoke(context: RequestContext): Promise<FhirResponse> {
  const { repository, access, audit, params } = context;
  const filter = { id: params.id ?? '', manager: managerOf(context) };
  const [link] = await findLinks(repository, filter, access.withoutConsent().filterFor('DocumentReference', 'r'));
  if (!link) throw notFound('share-links', params.id);

  audit.facts.shareLink = link.id;
  await audit.commit({ statements: [markRevoked(link, Date.now())] }, 204, [targetOf(link)]);
  // The link no longer works. A file that cannot be deleted now is left to the sweep.
  await context.documents.delete(link.id).catch(() => {});
  return { status: 204 };
}

const managing = {
  path: '/fhir/share-links',
  tag: 'Share',
  security: { type: 'DocumentReference', permissions: ['r'], otherScope: SHARE_SCOPE },
  negotiatesItself: true,
} satisfies Partial<ProtectedRoute>;

const EXAMPLE: LinkSummary = {
  id: '019b2e5c-7a10-7c3e-9f41-5d0c8a6b2e17',
  document: 'DocumentReference/example',
  patient: 'Patient/example',
  hasPasscode: true,
  created: '2026-03-12T00:00:00.000Z',
  expires: '2026-03-13T00:00:00.000Z',
  status: 'active',
};

export const shareRoutes: Route[] = [
  {
    ...managing,
    name: 'createShareLink',
    method: 'POST',
    summary: 'Make a SMART Health Link to a FHIR document, or to a combined summary',
    audit: 'create',
    requestBody: jsonPayload(linkRequest, { document: EXAMPLE.document, expiresIn: 86_400, passcode: '482915' }),
    responses: {
      201: jsonPayload(createdLink, {
        ...EXAMPLE,
        link: 'shlink:/PAYLOAD',
        viewer: 'https://gateway.example/#shlink:/PAYLOAD',
        qrCode: '<svg xmlns="http://www.w3.org/2000/svg"/>',
      }),
    },
    errors: [404, 410, 422],
    handle: create,
  },
  {
    ...managing,
    name: 'listShareLinks',
    method: 'GET',
    summary: 'The links that the caller manages, newest first',
    description: "Those that it made, and anybody's if it is the patient, the document's owner or a steward.",
    audit: 'search',
    parameters: [
      { name: 'document', description: 'Only links to this document', example: EXAMPLE.document },
      { name: 'before', description: 'Only links made before the one with this id, as in next' },
    ],
    responses: { 200: jsonPayload(linkPage, { links: [EXAMPLE] }) },
    handle: list,
  },
  {
    ...managing,
    name: 'revokeShareLink',
    method: 'DELETE',
    path: '/fhir/share-links/:id',
    summary: 'Revoke a link that the caller manages',
    audit: 'delete',
    responses: { 204: [] },
    handle: revoke,
  },
  ...manifestRoutes,
];
