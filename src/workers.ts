// The package's `mhd-gateway/workers`: stores to give to `createGateway`.

export { type R2Binding, r2Store } from './storage/store/blobs/r2.ts';
export { type D1Binding, d1Database } from './storage/store/sql/d1.ts';
