import { insertDoubts } from '../../../features/patients/homes.ts';
import { insertStatements, type Statement } from '../../../features/patients/statements.ts';
import { bulkStatement, cell } from '../../../storage/store/bulk.ts';
import type { Changes } from '../../../storage/store/changes.ts';
import { respelt } from '../../../storage/store/owner.ts';
import { withOwner } from '../../../storage/store/patient-references.ts';
import type { StoredResource, StoredType } from '../../../storage/store/records.ts';
import type { Repository } from '../../../storage/store/repository.ts';
import { loadFormerPatients } from './former-rows.ts';
import { homesIn } from './homes.ts';
import { type HomedThing, type Repeated, statementsOf } from './statements.ts';
import { writersOf } from './writers.ts';

const setHomes = bulkStatement<[id: string, type: StoredType, homeId: string]>((db, rows) =>
  db
    .updateTable('resources')
    .from(rows)
    .set({ home_id: cell(2) })
    .where('resources.id', '=', cell(0))
    .where('resources.type', '=', cell<StoredType>(1)),
);

function oneForEach({ made, ...statement }: Repeated): Statement[] {
  const { homeId, kind, owner, state, facts } = statement;
  if (made.length === 0) return [statement];
  return made.map(({ id, created }) => ({ id, homeId, kind, owner, state, facts, first: created, last: created }));
}

/** Gives these survivors, and the records that are merged into them, their statements, and gives all that is theirs a home. */
export async function upgradePatients(survivors: StoredResource[], repository: Repository): Promise<Changes> {
  if (survivors.length === 0) return {};
  const { dialect } = repository;
  const formers = await loadFormerPatients(survivors, repository);
  const writers = await writersOf(formers, repository);
  const patients = formers.map((former) => {
    const { ofKey, ofThing } = homesIn(former);
    const documentsFirst = former.things.toSorted(
      (one, other) => Number(one.type !== 'DocumentReference') - Number(other.type !== 'DocumentReference'),
    );
    const things = documentsFirst.map((thing): HomedThing => ({ ...thing, home: ofThing(thing) }));
    const keys = former.keys.map((row) => ({
      was: row.key,
      ...row,
      key: withOwner(row.key, respelt),
      home_id: ofKey(row.key),
    }));
    return { former, things, keys, statements: statementsOf(former, things, writers).flatMap(oneForEach) };
  });

  // Two spellings of one owner may each have had a reference. The one that is already spelt as today keeps it.
  const keys = patients.flatMap((each) => each.keys);
  const taken = await repository.findKeys(keys.flatMap(({ was, key }) => (was === key ? [] : key)));
  const kept = new Map(keys.filter(({ was, key }) => was === key || !taken.has(key)).map((row) => [row.key, row]));

  const things = patients.flatMap((each) => each.things);
  const moved = things.filter(({ home }) => home.homeId !== home.patientId);
  const ids = survivors.map(({ id }) => id);
  const recordIds = patients.flatMap(({ former }) => former.records.map(({ id }) => id));
  return {
    removedKeys: keys.map(({ was }) => was),
    addedKeys: [...kept.values()],
    statements: [
      ...setHomes(
        dialect,
        moved.map(({ id, type, home }) => [id, type, home.homeId]),
      ),
      ...insertStatements(
        dialect,
        patients.flatMap((each) => each.statements),
      ),
      ...insertDoubts(
        dialect,
        things.map(({ id, home }) => ({ id, ...home })),
      ),
      (db) => db.deleteFrom('patient_sources').where('patient_id', 'in', ids),
      (db) => db.deleteFrom('merge_members').where('source_id', 'in', recordIds),
    ],
  };
}
