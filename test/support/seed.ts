import { newId } from '../../src/fhir/ids.ts';
import { RESOURCES, TABLES } from '../../src/maintenance/tables.ts';
import { bulkInsert } from '../../src/storage/store/bulk.ts';
import { sqlDialects } from '../../src/storage/store/query/dialect.ts';
import { ihiNumber } from './synthetic.ts';

const UUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/g;
const PATIENTS_A_COMMIT = 1000;

/** The gateway's own ids sort by time, and a producer's are random. */
const anotherLike = (uuid) => (uuid[14] === '7' ? newId() : crypto.randomUUID());

/** The rows of the wanted resources, by table. */
async function templateRows(database, isWanted) {
  const rows = new Map();
  for (const table of TABLES) {
    rows.set(table, await database.query({ sql: `select * from ${table.name}`, parameters: [] }));
  }
  const kept = rows.get(RESOURCES).filter(({ type }) => isWanted(type));
  const cellsOf = (table) =>
    rows
      .get(table)
      .filter((row) => kept.some(({ id }) => id === (row.id ?? row.source_id)))
      .map((row) => Object.keys(table.columns).map((column) => row[column]));
  return TABLES.map(cellsOf);
}

/**
 * Fills the index with copies of the one patient that it holds (IHI number 0), each with new ids and the next
 * IHI. Publishing a million documents would take far longer, and a search does not read their bytes.
 */
export async function copyPatient(database, patients, isWanted = () => true) {
  const template = JSON.stringify(await templateRows(database, isWanted));
  const inserts = TABLES.map(({ name, columns }) => bulkInsert(name, columns));

  function copy(n) {
    const ids = new Map();
    const renamed = template.replace(UUID, (id) => ids.get(id) ?? ids.set(id, anotherLike(id)).get(id));
    return JSON.parse(renamed.replaceAll(ihiNumber(0), ihiNumber(n)));
  }

  for (let first = 1; first < patients; first += PATIENTS_A_COMMIT) {
    const copies = Array.from({ length: Math.min(PATIENTS_A_COMMIT, patients - first) }, (_, n) => copy(first + n));
    const dialect = sqlDialects[database.dialect];
    await database.batch(
      inserts.flatMap((insert, table) =>
        insert(
          dialect,
          copies.flatMap((rows) => rows[table]),
        ),
      ),
    );
  }
}
