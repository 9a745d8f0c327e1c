import { afterAll, beforeAll, describe } from 'vitest';
import { databaseContract } from '../../../support/database-contract.ts';
import { documentsContract } from '../../../support/documents-contract.ts';
import { freshStores } from '../../../support/stores.ts';

let stores;
beforeAll(async () => {
  stores = await freshStores();
});
afterAll(() => stores.remove());

describe('SQLite', () => databaseContract(() => stores));
describe('the folder', () => documentsContract(() => stores));
