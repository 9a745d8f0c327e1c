import { forbidden } from '../auth/access.ts';
import { newId } from '../fhir/ids.ts';
import { cloneJson } from '../fhir/json.ts';
import { type Issue, isError } from '../fhir/outcome.ts';
import { Refusal } from '../fhir/refusal.ts';
import type { Reply } from '../http/reply.ts';
import { readResource, refuseErrors } from '../http/request-resource.ts';
import { type Call, fhirPayload, type GuardedRoute } from '../http/route.ts';
import { patientClaims } from '../patients/write-rules.ts';
import { newRecord, revision, type Storable } from '../search/indexing.ts';
import { EVERYTHING } from '../store/condition.ts';
import type { Claim, StoredResource } from '../store/records.ts';
import { retryOnConflict } from '../store/retry.ts';
import { findExisting } from './conditional-create.ts';
import { readRoutes } from './read.ts';
import { checkIfMatch, checkOwnId, notFound, writtenReply } from './representation.ts';
import { searchRoutes } from './search.ts';

const TYPES = ['Patient', 'Practitioner', 'PractitionerRole', 'Organization', 'Location'] as const;
const GROUP = 'Directory';

type DirectoryType = (typeof TYPES)[number];

interface Write {
  resource: Storable;
  warnings: Issue[];
  id: string;
  before?: StoredResource;
  claimed?: Claim[];
}

async function readValid(call: Call, type: DirectoryType): Promise<Pick<Write, 'resource' | 'warnings'>> {
  const { resource, issues } = readResource(call, type);
  // On a create the id is the gateway's to give, so whatever the client sent cannot be at fault.
  const checked = call.params.id ? resource : { ...resource, id: 'new' };
  const found = [...issues, ...(await call.validator.check(checked))];
  refuseErrors(400, found);
  return { resource, warnings: found.filter((issue) => !isError(issue)) };
}

async function write(
  call: Call,
  permission: 'c' | 'u',
  { resource, warnings, id, before, claimed = [] }: Write,
): Promise<Reply> {
  const { access, index, audit, settings } = call;
  const time = Date.now();
  const revised = before && revision(before, cloneJson(resource), time, settings);
  const after =
    revised?.after ??
    newRecord(cloneJson(resource), { id, time, patientId: resource.resourceType === 'Patient' ? id : null }, settings);
  if (!access.admits(after, permission)) throw forbidden(`The token's scopes do not cover this ${after.type}.`);

  const claims =
    resource.resourceType === 'Patient' ? await patientClaims({ patient: resource, after, before }, access, index) : {};
  const status = before ? 200 : 201;
  const rows = revised ? { revised: [revised] } : { created: [after] };
  await audit.commit({ ...rows, ...claims, claimed: [...claimed, ...(claims.claimed ?? [])] }, status, [after]);
  return writtenReply(call, status, after, warnings);
}

async function create(call: Call, type: DirectoryType): Promise<Reply> {
  const given = await readValid(call, type);
  const condition = call.request.headers.get('If-None-Exist');
  const id = newId();
  if (condition === null) return retryOnConflict(() => write(call, 'c', { ...given, id }));

  return retryOnConflict(async () => {
    const { existing, claimed } = await findExisting(call, type, condition, id);
    if (existing) return writtenReply(call, 200, existing, []);
    return write(call, 'c', { ...given, id, claimed }).catch(async (error) => {
      // A rival that committed after the search holds the identifiers now, and is the match.
      const rival = error instanceof Refusal ? (await findExisting(call, type, condition, id)).existing : undefined;
      if (!rival) throw error;
      return writtenReply(call, 200, rival, []);
    });
  });
}

async function update(call: Call, type: DirectoryType): Promise<Reply> {
  const given = await readValid(call, type);
  checkOwnId(call, given.resource);
  const { id = '' } = call.params;
  const limit = call.access.limit(type, 'u');
  return retryOnConflict(async () => {
    const before = await call.index.read(type, id, limit);
    // A limited token cannot create by update, since its success would show that the id was free.
    if (!before && limit !== EVERYTHING) throw notFound(type, id);
    checkIfMatch(call, before);
    return write(call, 'u', { ...given, id, before });
  });
}

function writeRoutes(type: DirectoryType): GuardedRoute[] {
  const written = fhirPayload(type, 'OperationOutcome');
  const shared = {
    group: GROUP,
    takes: fhirPayload(type),
    gives: { 200: written, 201: written },
    refuses: [409, 412, 422],
  } satisfies Partial<GuardedRoute>;
  return [
    {
      ...shared,
      name: `create${type}`,
      method: 'POST',
      path: `/fhir/${type}`,
      summary: `Create one ${type}`,
      description: `With If-None-Exist, which also needs ${type}.s, a match is returned instead.`,
      needs: { type, permissions: ['c'] },
      audit: 'create',
      capability: { type, interaction: 'create' },
      handle: (call) => create(call, type),
    },
    {
      ...shared,
      name: `update${type}`,
      method: 'PUT',
      path: `/fhir/${type}/:id`,
      summary: `Update one ${type}, or create it with this id`,
      needs: { type, permissions: ['u'] },
      audit: 'update',
      idType: type,
      capability: { type, interaction: 'update' },
      handle: (call) => update(call, type),
    },
  ];
}

export const directoryRoutes: GuardedRoute[] = TYPES.flatMap((type) => [
  ...searchRoutes(type, { group: GROUP }),
  ...readRoutes(type, GROUP),
  ...writeRoutes(type),
]);
