import { etagOf } from '../fhir/etags.ts';
import type { Reply } from '../http/reply.ts';
import { type Call, fhirPayload, type GuardedRoute } from '../http/route.ts';
import type { StoredResource, StoredType } from '../store/records.ts';
import { isUnchanged, notFound, presented, versionHeaders } from './representation.ts';

/** The resource that the path's `:id` names, if the token reaches it. */
export async function reach(
  call: Call,
  type: StoredType,
  permission: 'r' | 'u',
  shownAs: string = type,
): Promise<StoredResource> {
  const stored = await call.index.read(type, call.params.id ?? '', call.access.limit(type, permission));
  if (!stored) throw notFound(shownAs, call.params.id);
  return stored;
}

function readReply(call: Call, stored: StoredResource): Reply {
  const reply = { headers: versionHeaders(stored), touched: [stored] };
  if (isUnchanged(call, etagOf(stored))) return { ...reply, status: 304 };
  return { ...reply, body: { fhirJson: presented(stored, call.settings.BASE_URL) } };
}

export function readRoutes(type: StoredType, group: string): GuardedRoute[] {
  const shared = {
    method: 'GET',
    group,
    needs: { type, permissions: ['r'] },
    audit: 'read',
    idType: type,
    gives: { 200: fhirPayload(type), 304: [] },
  } satisfies Partial<GuardedRoute>;
  return [
    {
      ...shared,
      name: `read${type}`,
      path: `/fhir/${type}/:id`,
      summary: `Read one ${type}`,
      capability: { type, interaction: 'read' },
      handle: async (call) => readReply(call, await reach(call, type, 'r')),
    },
    {
      ...shared,
      name: `read${type}Version`,
      path: `/fhir/${type}/:id/_history/:version`,
      summary: `Read a version of one ${type}`,
      capability: { type, interaction: 'vread' },
      async handle(call) {
        const { id, version = '' } = call.params;
        const current = await reach(call, type, 'r');
        const stored = /^[1-9]\d{0,8}$/.test(version) ? await call.index.version(current, Number(version)) : undefined;
        if (!stored) throw notFound(type, `${id}/_history/${version.slice(0, 64)}`);
        return readReply(call, stored);
      },
    },
  ];
}
