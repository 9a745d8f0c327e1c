// A Patient's earlier versions lose what has since been withdrawn, erased, unmerged or hidden by a decision.
import type { Patient } from 'fhir/r4';
import { sql } from 'kysely';
import { dropUnusedContained } from '../../fhir/contained.ts';
import { parseJson, writeJson } from '../../fhir/json.ts';
import { abbreviate } from '../../storage/store/abbreviations.ts';
import { bulkStatement, cell, integerCell } from '../../storage/store/bulk.ts';
import type { Changes } from '../../storage/store/changes.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { factOf, keepingFacts } from './facts.ts';

type Version = Pick<StoredResource, 'id' | 'version' | 'updated' | 'body'>;

const updateVersions = bulkStatement<[id: string, version: number, body: string]>((db, rows) =>
  db
    .updateTable('earlier_versions')
    .from(rows)
    .set({ body: cell(2) })
    .where('earlier_versions.id', '=', cell(0))
    .where('earlier_versions.type', '=', sql.lit('Patient'))
    .where('version', '=', integerCell(1)),
);

export function earlierPatients(ids: string[], repository: Repository): Promise<Version[]> {
  return repository.select((db) =>
    db
      .selectFrom('earlier_versions')
      .select(['id', 'version', 'updated', 'body'])
      .where('id', 'in', ids)
      .where('type', '=', sql.lit('Patient')),
  );
}

interface Forgetting {
  ids: string[];
  facts: string[];
  /** The versions that the same commit replaces, which are not yet among the earlier ones. */
  replaced?: Version[];
  /** The versions before this time are left as they are. */
  since?: number;
}

export async function forgetInHistory(
  { ids, facts, replaced = [], since = 0 }: Forgetting,
  repository: Repository,
): Promise<Changes> {
  if (facts.length === 0) return {};
  const gone = new Set(facts);
  const versions = [...(await earlierPatients(ids, repository)), ...replaced];
  const rows = versions.flatMap(({ id, version, updated, body }): [string, number, string][] => {
    const before = parseJson(body) as Patient;
    const kept = keepingFacts(before, (element, value) => !gone.has(factOf(element, value)));
    if (kept === before || updated < since || !ids.includes(id)) return [];
    // The narrative may repeat them.
    const { text: _, ...patient } = kept;
    dropUnusedContained(patient);
    return [[id, version, abbreviate(writeJson(patient))]];
  });
  return { statements: updateVersions(repository.dialect, rows) };
}
