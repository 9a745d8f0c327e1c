// The package's `mhd-gateway/node`: stores to give to `createGateway`.
export { folderStore } from './storage/store/blobs/folder.ts';
export { type S3Options, s3Store } from './storage/store/blobs/s3.ts';
export { type PostgresOptions, postgresDatabase } from './storage/store/sql/postgres.ts';
export { openSqlite } from './storage/store/sql/sqlite.ts';
