// The part of the migration to format 4 that SQL alone cannot do. No body that can be read is changed.
import { sql } from 'kysely';
import { reindexed } from '../../storage/search/indexing.ts';
import { bulkStatement, cell } from '../../storage/store/bulk.ts';
import { combineChanges } from '../../storage/store/changes.ts';
import { respelt } from '../../storage/store/owner.ts';
import { isJson, type StoredType } from '../../storage/store/records.ts';
import type { PagedWork } from '../paged-work.ts';
import { writeSearchValues } from '../reindex.ts';
import { mend } from './format-4/mend.ts';
import { upgradePatients } from './format-4/patients.ts';

/** The page that has a merged patient gives their things other homes, and may come before or after this one. */
const updateRows = bulkStatement<[id: string, type: StoredType, owner: string | null]>((db, rows) =>
  db
    .updateTable('resources')
    .from(rows)
    .set({ home_id: sql`coalesce(home_id, patient_id)`, owner: cell(2) })
    .where('resources.id', '=', cell(0))
    .where('resources.type', '=', cell<StoredType>(1)),
);

export const toFormat4: PagedWork = {
  name: 'format 4',
  async changesFor(page, repository) {
    const { dialect } = repository;
    const { resources, statements } = await mend(page, repository);
    const readable = resources.filter(({ body }) => isJson(body));
    const survivors = readable.filter(({ type, id, patientId }) => type === 'Patient' && id === patientId);
    return combineChanges(
      writeSearchValues(readable, (stored) => reindexed(stored).searchValues, dialect),
      { statements },
      {
        statements: updateRows(
          dialect,
          page.map(({ id, type, owner }) => [id, type, owner && respelt(owner)]),
        ),
      },
      await upgradePatients(survivors, repository),
    );
  },
};
