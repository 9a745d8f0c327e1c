import { afterAll, beforeAll, describe } from 'vitest';
import { databaseContract } from '../../support/database-contract.ts';
import { documentsContract } from '../../support/documents-contract.ts';
import { freshStores } from '../../support/stores.ts';
import { storesInWorkerd } from '../../support/workerd-stores.ts';

describe.each([
  ['SQLite', 'the folder', freshStores],
  ['D1', 'R2', storesInWorkerd],
])('%s and %s', (index, storage, open) => {
  let stores;
  beforeAll(async () => {
    stores = await open();
  });
  afterAll(() => stores.remove());

  describe(index, () => databaseContract(() => stores));
  describe(storage, () => documentsContract(() => stores));
});
