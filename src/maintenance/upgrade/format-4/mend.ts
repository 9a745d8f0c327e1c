// A merge in formats 2 and 3 edited each body as text, at its first `lastUpdated`. Where an extension in `meta` had one
// of its own, that broke the JSON or changed the extension. Such a row is made again from the version before.
import type { Resource } from 'fhir/r4';
import { instantOf } from '../../../fhir/dates.ts';
import { abbreviate } from '../../../storage/store/abbreviations.ts';
import type { TypedQuery } from '../../../storage/store/query/dialect.ts';
import { isJson, type StoredResource } from '../../../storage/store/records.ts';
import type { Repository } from '../../../storage/store/repository.ts';
import { storedTypes } from '../../../storage/store/stored-types.ts';

type Version = Pick<StoredResource, 'version' | 'updated' | 'body'>;

const PATIENT_ID = /"(?:subject|patient)":\{"reference":"(?:\{base\}\/)?Patient\/([^"]+)"/;

function couldBeBroken(body: string): boolean {
  return body.indexOf('lastUpdated":"') !== body.lastIndexOf('lastUpdated":"');
}

function isSound({ updated, body }: Version): boolean {
  return isJson(body) && (JSON.parse(body) as Resource).meta?.lastUpdated === instantOf(updated);
}

async function mendOne(
  stored: StoredResource,
  repository: Repository,
): Promise<{ body: string; statements: TypedQuery[] }> {
  const { id, type, patientId } = stored;
  const earlier = await repository.select((db) =>
    db
      .selectFrom('earlier_versions')
      .select(['version', 'updated', 'body'])
      .where('id', '=', id)
      .where('type', '=', type)
      .orderBy('version'),
  );
  const sound = earlier.findLast(isSound);
  if (!sound || !couldBeBroken(sound.body)) return { body: stored.body, statements: [] };
  const statements = [...earlier.filter(({ version }) => version > sound.version), stored].map(
    ({ version, body }): TypedQuery =>
      (db) =>
        db
          .updateTable(version === stored.version ? 'resources' : 'earlier_versions')
          .set({ body: abbreviate(sound.body), moved_to: PATIENT_ID.exec(body)?.[1] ?? patientId })
          .where('id', '=', id)
          .where('type', '=', type)
          .where('version', '=', version),
  );
  return { body: sound.body, statements };
}

/** The resources with bodies that can be read, and the writes that store those. Any other damage is left for `verify`. */
export async function mend(
  page: StoredResource[],
  repository: Repository,
): Promise<{ resources: StoredResource[]; statements: TypedQuery[] }> {
  const resources: StoredResource[] = [];
  const statements: TypedQuery[] = [];
  for (const stored of page) {
    const isBroken = storedTypes[stored.type].onMerge === 'revise' && stored.version > 1 && !isSound(stored);
    const mended = isBroken ? await mendOne(stored, repository) : { body: stored.body, statements: [] };
    resources.push({ ...stored, body: mended.body });
    statements.push(...mended.statements);
  }
  return { resources, statements };
}
