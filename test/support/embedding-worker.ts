import { createGateway, migrate, parseSettings } from '../../src/index.ts';
import { d1Database, r2Store } from '../../src/workers.ts';

/** Somebody else's Worker. It makes a gateway for each request, with the further settings that a header gives. */
export default {
  async fetch(request, env, context) {
    const database = d1Database(env.DB);
    await migrate(database);
    const settings = parseSettings({ ...env, ...JSON.parse(request.headers.get('Further-Settings')) });
    return createGateway({ database, documents: r2Store(env.DOCUMENTS), settings }).fetch(request, env, context);
  },
};
