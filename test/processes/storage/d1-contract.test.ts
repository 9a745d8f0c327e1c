import { afterAll, beforeAll, describe } from 'vitest';
import { databaseContract } from '../../support/database-contract.ts';
import { documentsContract } from '../../support/documents-contract.ts';
import { storesInWorkerd } from '../../support/workerd-stores.ts';

let stores;
beforeAll(async () => {
  stores = await storesInWorkerd();
});
afterAll(() => stores.remove());

describe('D1', () => databaseContract(() => stores));
describe('R2', () => documentsContract(() => stores));
