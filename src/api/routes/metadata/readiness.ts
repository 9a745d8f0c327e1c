import type { Services } from '../../../features/services.ts';
import { messageOf, StoreUnavailable } from '../../../storage/store/errors.ts';
import { StoreClosed } from '../../../storage/store/gate.ts';
import { probeBlobStore, probeDatabase } from '../../../storage/store/probe.ts';
import { hasId } from '../../../storage/store/query/filter.ts';

type ReadinessStores = Pick<Services, 'repository' | 'documents'>;

/** No document has this id. Asking both stores for it shows that they answer. */
const NIL_UUID = '00000000-0000-0000-0000-000000000000';

// Anybody may ask, so writes are rationed: a few in a row, and then one in each interval.
const WRITES_IN_A_ROW = 4;
const WRITE_INTERVAL_MS = 5000;
const POLL_MS = 20;

/** Whether one gateway's stores would take a publish. */
class Readiness {
  readonly #stores: ReadinessStores;
  /** The time at which the whole ration of writes is available again. */
  #refilledAt = 0;
  #latest: { failure?: unknown } | undefined;
  /** An object that could not be deleted. It is written over, so that such objects do not pile up. */
  #leftover: string | undefined;

  constructor(stores: ReadinessStores) {
    this.#stores = stores;
  }

  async check(): Promise<void> {
    const { repository, documents } = this.#stores;
    await repository.requireOpen();
    await Promise.all([repository.find('DocumentReference', hasId(NIL_UUID)), documents.get(NIL_UUID)]);
    if (this.#mayWrite()) this.#latest = await this.#tryWriting();
    // The first writes may still be under way. On Workers, a request cannot await the promise of another.
    for (let waited = 0; !this.#latest && waited < WRITE_INTERVAL_MS; waited += POLL_MS) {
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
    if (!this.#latest) throw new Error('The stores have not yet finished a write.');
    if (this.#latest.failure) throw this.#latest.failure;
  }

  #mayWrite(): boolean {
    const now = Date.now();
    const refilledAt = Math.max(this.#refilledAt, now) + WRITE_INTERVAL_MS;
    if (refilledAt > now + WRITES_IN_A_ROW * WRITE_INTERVAL_MS) return false;
    this.#refilledAt = refilledAt;
    return true;
  }

  async #tryWriting(): Promise<{ failure?: unknown }> {
    const results = await Promise.allSettled([probeDatabase(this.#stores.repository), this.#writeObject()]);
    return { failure: results.find((result) => result.status === 'rejected')?.reason };
  }

  async #writeObject(): Promise<void> {
    const { documents } = this.#stores;
    const key = this.#leftover ?? crypto.randomUUID();
    this.#leftover = undefined;
    try {
      await probeBlobStore(documents, key);
    } finally {
      // A publish deletes nothing, so a failure to delete does not make the gateway unready.
      await documents.delete(key).catch(() => {
        this.#leftover = key;
      });
    }
  }
}

/** Routes are shared by all the gateways in a process, and each gateway has a repository of its own. */
const byGateway = new WeakMap<Services['repository'], Readiness>();

/** Throws `StoreUnavailable` unless both stores can be read, and their latest trial write succeeded. */
export async function checkReadiness({ repository, documents }: ReadinessStores): Promise<void> {
  const readiness = byGateway.get(repository) ?? new Readiness({ repository, documents });
  byGateway.set(repository, readiness);
  await readiness.check().catch((cause: unknown) => {
    throw cause instanceof StoreClosed ? cause : new StoreUnavailable(messageOf(cause), { cause });
  });
}
