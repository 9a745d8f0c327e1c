// The package's `mhd-gateway/workers`: stores to give to `createGateway`.
export { type D1Binding, d1Database } from './d1.ts';
export { type R2Binding, r2Store } from './r2.ts';
