import { expect } from 'vitest';
import { auditRecord } from '../../src/features/audit/trail.ts';
import { checkTrail } from '../../src/features/seals/check.ts';
import { sealKey } from '../../src/features/seals/keys.ts';
import { createSealer } from '../../src/features/seals/sealer.ts';
import { newId } from '../../src/fhir/ids.ts';
import { OFFLINE_SETTINGS } from '../../src/storage/search/indexing.ts';
import { Repository } from '../../src/storage/store/repository.ts';

export const KEY = 'a-synthetic-key-for-the-tests-0001';
export const OTHER_KEY = 'a-synthetic-key-for-the-tests-0002';
export const PERIOD = 300_000;

export function sealerOf(database, key = KEY, logs = []) {
  const settings = { AUDIT_SEAL_KEY: key, AUDIT_SEAL_PERIOD_SECONDS: PERIOD / 1000 };
  return createSealer({ database, settings, log: (entry) => logs.push(entry) });
}

/** Seals all that is due at a time, by default one at which every record so far is. Gives what was logged. */
export async function sealAll({ database }, now = Date.now() + 2 * PERIOD, key = KEY) {
  const logs = [];
  const sealer = sealerOf(database, key, logs);
  while (await sealer.seal(now));
  expect(logs.filter(({ level }) => level === 'error')).toEqual([]);
  return logs.filter(({ seal }) => seal);
}

export async function checked({ database }, secrets = [KEY], logged = undefined) {
  return checkTrail(new Repository(database), { keys: await Promise.all(secrets.map(sealKey)), logged });
}

export const SOUND = { recordFaults: [], sealFaults: [], unknownKeys: new Map() };

/** Commits a record of a search at each time, as a request does, and gives their ids. */
export async function recordsAt({ database }, times, facts = {}) {
  const search = { kind: 'search', actor: { description: 'tester' }, status: 200, resources: [], query: 'List?a=b' };
  const created = times.map((recorded) =>
    auditRecord({ ...search, id: newId(), recorded, ...facts }, OFFLINE_SETTINGS),
  );
  await new Repository(database).commit({ created });
  return created.map(({ id }) => id);
}

export const change = ({ database }, ...texts) => database.batch(texts.map((sql) => ({ sql, parameters: [] })));
export const rowsOf = ({ database }, sql) => database.query({ sql, parameters: [] });
