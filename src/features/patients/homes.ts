// Whatever arrives is given a home: the record that it is about, ignoring merges. So an unmerge needs no guesswork.
import type { Access } from '../../auth/access.ts';
import { uniqueKeys } from '../../common/unique-keys.ts';
import { insertInto } from '../../storage/store/changes.ts';
import type { Statement } from '../../storage/store/database.ts';
import type { SqlDialect } from '../../storage/store/query/dialect.ts';
import { ofPatient } from '../../storage/store/query/filter.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { hasMergedRecords, type PatientKeys, type StoredPatient } from './keys.ts';

export interface Home {
  patientId: string;
  homeId: string;
  /** The other records that it may be about. After an unmerge it is in doubt, until the review is closed. */
  doubtedWith: string[];
}

/** The unique keys by which something names its patient. */
export interface Naming {
  identifiers: string[];
  references: string[];
}

export function soleHome(patientId: string): Home {
  return { patientId, homeId: patientId, doubtedWith: [] };
}

/**
 * Identifiers decide, or else a patient's or carer's token, or else a reference. The survivor's id says nothing, because
 * clinics are given it for all of the records, and nor do the identifiers of two records together.
 */
export async function homeOf(
  patient: StoredPatient,
  { identifiers, references }: Naming,
  keys: PatientKeys,
  { access, repository }: { access: Access; repository: Repository },
): Promise<Home> {
  const patientId = patient.stored.id;
  if (!hasMergedRecords(patient)) return soleHome(patientId);
  const homesBy = (some: string[]): string[] => [
    ...new Set(some.flatMap((key) => (keys.lastHolder(key)?.stored.id === patientId && keys.homeOf(key)) || [])),
  ];
  const survivorKey = uniqueKeys.patientReference(`Patient/${patientId}`);
  const [homeId, rival] =
    [
      homesBy(identifiers),
      access.ownRecordId && access.patientId === patientId ? [access.ownRecordId] : [],
      homesBy(references.filter((key) => key !== survivorKey)),
      access.namedRecordId && access.patientId === patientId && access.namedRecordId !== patientId
        ? [access.namedRecordId]
        : [],
    ].find((homes) => homes.length > 0) ?? [];
  if (homeId && !rival) return { patientId, homeId, doubtedWith: [] };
  const records = await repository.find('Patient', ofPatient(patientId), { withoutBody: true });
  return { patientId, homeId: patientId, doubtedWith: records.map(({ id }) => id).filter((id) => id !== patientId) };
}

const insertRows = insertInto('doubts');

/** Records that these new resources may be about the home's other records. */
export function insertDoubts(dialect: SqlDialect, things: (Home & { id: string })[]): Statement[] {
  return insertRows(
    dialect,
    things.flatMap(({ id, patientId, doubtedWith }) =>
      doubtedWith.map((home_id) => ({ id, home_id, patient_id: patientId, review_id: null })),
    ),
  );
}
