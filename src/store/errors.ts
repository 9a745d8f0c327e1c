/** A unique constraint rolled a batch back: another writer got there first. */
export class WriteConflict extends Error {
  override name = 'WriteConflict';
}

/** A store failed or could not be reached. A write that ends this way may or may not have been committed. */
export class StoreUnavailable extends Error {
  override name = 'StoreUnavailable';
}
