import { r2Store } from '../../src/storage/store/blobs/r2.ts';
import { d1Database } from '../../src/storage/store/sql/d1.ts';
import { answerStoreCall } from './store-calls.ts';

/** Runs beside a gateway and offers its D1 and R2 over HTTP, which is much quicker than miniflare's own proxies. */
export default {
  fetch: (request, env) =>
    answerStoreCall({ database: d1Database(env.DB), documents: r2Store(env.DOCUMENTS) }, request),
};
