// The package's `mhd-gateway/node`: stores to give to `createGateway`.
export { folderStore } from './folder.ts';
export { type PostgresOptions, postgresDatabase } from './postgres.ts';
export { type S3Options, s3Store } from './s3.ts';
export { openSqlite } from './sqlite.ts';
