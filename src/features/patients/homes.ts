// Whatever arrives is given a home: the record that it is about, ignoring merges. So an unmerge needs no guesswork.
import type { Patient } from 'fhir/r4';
import type { Access } from '../../auth/access.ts';
import { uniqueKeys } from '../../common/unique-keys.ts';
import { bodyOf } from '../../storage/search/indexing.ts';
import { insertInto } from '../../storage/store/changes.ts';
import type { Statement } from '../../storage/store/database.ts';
import type { SqlDialect } from '../../storage/store/query/dialect.ts';
import { ofPatient } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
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
 * clinics are given it for all of the records, and nor do the identifiers of two records together. A patient's own token
 * with another record's identifier leaves it in doubt too.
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
  const isBound = access.patientId === patientId;
  const ownId = isBound ? access.ownRecordId : undefined;
  const identified = homesBy(identifiers);
  const [only, rival] = identified.length > 0 || !ownId ? identified : [ownId];
  if (only && !rival) return { patientId, homeId: only, doubtedWith: ownId && ownId !== only ? [ownId] : [] };

  const survivorKey = uniqueKeys.patientReference(`Patient/${patientId}`);
  const [referred, another] = homesBy(references.filter((key) => key !== survivorKey));
  const named = rival || another ? undefined : (referred ?? (isBound ? access.namedRecordId : undefined));
  const homeId = named ?? patientId;
  // A clinic's own reference means one record. The gateway's id for a record also stands for all that are merged into it.
  const isOwnReference =
    referred !== undefined && !references.includes(uniqueKeys.patientReference(`Patient/${referred}`));
  if (named && isOwnReference) return { patientId, homeId, doubtedWith: [] };
  const records = await repository.find('Patient', ofPatient(patientId));
  return { patientId, homeId, doubtedWith: mergedInto(homeId, records) };
}

function mergedInto(id: string, records: StoredResource[]): string[] {
  const isMerged = (record: StoredResource): boolean =>
    bodyOf<Patient>(record).link?.some(
      ({ type, other }) => type === 'replaced-by' && other.reference === `Patient/${id}`,
    ) === true;
  return records.filter(isMerged).flatMap((record) => [record.id, ...mergedInto(record.id, records)]);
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
