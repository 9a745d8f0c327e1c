import type { Settings } from '../../settings/settings.ts';
import { readBody, SMALL_BODY_BYTES, type Upload } from './body.ts';
import { MemoryBudget } from './memory-budget.ts';

/** Reads a client's upload once there is memory to spare, and counts that memory as in use until `work` ends. */
export type BodyMemoryLimit = <T>(
  upload: Upload,
  client: string,
  work: (body: Uint8Array<ArrayBuffer>) => Promise<T>,
) => Promise<T>;

const LONGEST_WORK_MS = 300_000;

/**
 * An upload is charged for the bytes that have arrived, so one that stalls holds no more than it has sent. There are
 * three budgets:
 *
 * - Small bodies have their own, so that everyday summaries never queue behind a scanned PDF. A body of unknown size
 *   counts as small until it proves otherwise.
 * - Large bodies have room for at least two clients to send the largest allowed.
 * - Parsing takes many times a body's size, so a large body that has arrived also waits for its turn to be worked on.
 */
export function createBodyMemoryLimit(settings: Settings, maxWaitMs = 20_000): BodyMemoryLimit {
  const { MAX_BODY_BYTES: largest, TRANSFER_MEMORY_SHARES: shares } = settings;
  const common = { maxWaitMs, maxWaiting: 1024, lapseMs: settings.UPLOAD_IDLE_TIMEOUT_MS + LONGEST_WORK_MS };
  const smallShare = Math.max(largest / 16, SMALL_BODY_BYTES);
  const small = new MemoryBudget({ ...common, bytes: 4 * smallShare, share: smallShare });
  const large = new MemoryBudget({ ...common, bytes: shares * largest, share: largest, maxWaiting: 32 });
  const working = new MemoryBudget({ ...common, bytes: largest, share: largest / 2, isInOrder: true });

  return async (upload, client, work) => {
    const [asSmall, asLarge, turn] = [small.lease(client), large.lease(client), working.lease(client)];
    let isLarge = false;

    function reserve(bytes: number, total: number | undefined): Promise<void> {
      if (!isLarge && (total ?? bytes) <= SMALL_BODY_BYTES) return asSmall.growTo(bytes, total ?? SMALL_BODY_BYTES);
      isLarge = true;
      asSmall.release();
      return asLarge.growTo(bytes, total ?? largest);
    }

    try {
      const body = await readBody(upload, settings, reserve);
      if (isLarge) await turn.growTo(body.length);
      return await work(body);
    } finally {
      for (const lease of [asSmall, asLarge, turn]) lease.release();
    }
  };
}
