import type { NodeSettings } from '../../hosts/node/settings.ts';
import type { BlobStore } from '../../storage/store/blobs/blob-store.ts';
import type { Database } from '../../storage/store/database.ts';
import { storeClosed, storeState } from '../../storage/store/gate.ts';
import { SchemaVersionError, statement } from '../../storage/store/migrations.ts';
import { probeBlobStore, probeDatabase } from '../../storage/store/probe.ts';
import { Repository } from '../../storage/store/repository.ts';
import { type Finding, fault, ok, reasonOf, warning } from './finding.ts';

export const FOLDER_FIX = "Set DATA_DIR to a folder on a local disk that has room, and that the gateway's user owns.";
export const WRANGLER_FIX = 'Check the bindings in wrangler.toml, and run: npx wrangler whoami';

/** The first entry whose pattern matches a failure gives the advice. */
type Advice = [RegExp, string][];

const POSTGRES_ADVICE: Advice = [
  [/read-only/, 'Point DATABASE_URL at the primary, or at a name that follows it after a failover.'],
  [/permission denied/, "Make DATABASE_URL's user the owner of the database and its tables."],
  [/authentication|role .* does not exist/, 'Correct the user and password in DATABASE_URL.'],
  [/database .* does not exist/, 'Create the database, or correct its name in DATABASE_URL.'],
  [/SSL|certificate|encryption/, "Make sslmode and sslrootcert in DATABASE_URL suit the server's TLS."],
  [/^/, 'Check that PostgreSQL is running and has room, and that the host and port in DATABASE_URL reach it.'],
];

const S3_ADVICE: Advice = [
  [/bucket does not exist/, 'Create the bucket, or correct S3_BUCKET.'],
  [/credential|access key|signature/i, 'Correct AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.'],
  [/denied|forbidden|not authorized/i, 'Allow s3:PutObject, s3:GetObject, s3:DeleteObject and s3:ListBucket.'],
  [/^/, 'Check S3_BUCKET, S3_ENDPOINT and AWS_REGION, and that this machine can reach the service.'],
];

function advised(advice: Advice, reason: string): string | undefined {
  return advice.find(([pattern]) => pattern.test(reason))?.[1];
}

const NOT_YET_OPEN = { empty: 'holds no store yet', older: 'is from an older release', upgrading: 'is half upgraded' };

/** The gateway's own tables may not exist yet, so this uses one of its own, as a migration would. */
async function tryScratchTable(database: Database): Promise<void> {
  const table = `doctor_${crypto.randomUUID().replaceAll('-', '')}`;
  await database.batch([`create table ${table} (value integer)`, `insert into ${table} values (1)`].map(statement));
  const rows = await database
    .query(statement(`select value from ${table}`))
    .finally(() => database.batch([statement(`drop table ${table}`)]));
  if (rows.length !== 1) throw new Error('A row was not read back as it was written.');
}

async function tryOwnTables(database: Database): Promise<void> {
  const repository = new Repository(database);
  await probeDatabase(repository);
  const id = crypto.randomUUID();
  const key = JSON.stringify(['doctor', id]);
  await repository.commit({ addedKeys: [{ key, id, detail: null }] });
  const found = await repository.findKeys([key]).finally(() => repository.commit({ removedKeys: [key] }));
  if (!found.has(key)) throw new Error('A row was not read back as it was written.');
}

async function checkPostgresSettings(database: Database): Promise<Finding[]> {
  const unsafe = await database.query<{ name: string; setting: string }>(
    statement(`select name, setting from pg_settings
      where (name in ('fsync', 'synchronous_commit', 'full_page_writes') and setting = 'off')
        or (name = 'server_encoding' and setting <> 'UTF8')`),
  );
  return unsafe.map(({ name, setting }) =>
    name === 'server_encoding'
      ? warning(`The encoding is ${setting}, which cannot hold every name.`, "Use a database with ENCODING 'UTF8'.")
      : warning(`${name} is off, so a power cut can lose acknowledged documents.`, `Set ${name} = on in PostgreSQL.`),
  );
}

export async function checkDatabase(database: Database, isWorker: boolean): Promise<Finding[]> {
  const isPostgres = database.dialect === 'postgres';
  try {
    const state = await storeState(database);
    if (state === 'importing') return [fault(storeClosed(state).message)];
    await (state === 'open' ? tryOwnTables(database) : tryScratchTable(database));

    const findings = [ok('Wrote, read and deleted a row.')];
    if (state !== 'open')
      findings.push(
        warning(`The database ${NOT_YET_OPEN[state]}.`, 'If it is the right one, run: mhd-gateway migrate'),
      );
    return isPostgres ? [...findings, ...(await checkPostgresSettings(database))] : findings;
  } catch (error) {
    if (error instanceof SchemaVersionError) return [fault(error.message)];
    const reason = reasonOf(error);
    return [fault(reason, isPostgres ? advised(POSTGRES_ADVICE, reason) : isWorker ? WRANGLER_FIX : FOLDER_FIX)];
  }
}

export async function checkDocuments(
  documents: BlobStore,
  { S3_BUCKET }: NodeSettings,
  isWorker: boolean,
): Promise<Finding[]> {
  const key = crypto.randomUUID();
  let step = 'Writing or reading an object';
  try {
    await probeBlobStore(documents, key);
    step = 'Deleting an object';
    await documents.delete(key);
    if (await documents.get(key)) throw new Error('It is still there.');
    return [ok('Wrote, read and deleted an object.')];
  } catch (error) {
    const reason = reasonOf(error);
    const fix = S3_BUCKET ? advised(S3_ADVICE, reason) : isWorker ? WRANGLER_FIX : FOLDER_FIX;
    return [fault(`${step} failed. ${reason}`, fix)];
  }
}
