import { errorIssue } from '../fhir/outcome.ts';
import { Refusal } from '../fhir/refusal.ts';

/** Workers can end a request without running its `finally`, so a lease that is never given back lapses. */
const LAPSE_MS = 300_000;

export interface Lease {
  readonly bytes: number;
  release(): void;
}

export interface BudgetLimits {
  bytes: number;
  maxWaiting: number;
  maxWaitMs: number;
}

function busy(): Refusal {
  const issue = errorIssue('throttled', 'The gateway is busy with other uploads. Send this one again shortly.');
  return new Refusal(503, [issue], { 'Retry-After': '5' });
}

/** Lends a fixed number of bytes in order of arrival. Whoever cannot be served in time is refused with 503. */
export class MemoryBudget {
  readonly #limits: BudgetLimits;
  readonly #lentAt = new Map<Lease, number>();
  readonly #waiting = new Set<{ bytes: number; admit(lease: Lease): void }>();
  #free: number;

  constructor(limits: BudgetLimits) {
    this.#limits = limits;
    this.#free = limits.bytes;
  }

  async take(bytes: number): Promise<Lease> {
    for (const [lease, lentAt] of this.#lentAt) {
      if (Date.now() - lentAt < LAPSE_MS) break;
      lease.release();
    }
    if (this.#waiting.size === 0 && bytes <= this.#free) return this.#lend(bytes);
    if (this.#waiting.size >= this.#limits.maxWaiting) throw busy();

    let timer: ReturnType<typeof setTimeout> | undefined;
    return new Promise<Lease>((admit, refuse) => {
      const waiter = { bytes, admit };
      this.#waiting.add(waiter);
      timer = setTimeout(() => {
        this.#waiting.delete(waiter);
        refuse(busy());
        this.#admitWaiting();
      }, this.#limits.maxWaitMs);
    }).finally(() => clearTimeout(timer));
  }

  #lend(bytes: number): Lease {
    const lease = {
      bytes,
      release: (): void => {
        if (!this.#lentAt.delete(lease)) return;
        this.#free += bytes;
        this.#admitWaiting();
      },
    };
    this.#free -= bytes;
    this.#lentAt.set(lease, Date.now());
    return lease;
  }

  #admitWaiting(): void {
    for (const waiter of this.#waiting) {
      if (waiter.bytes > this.#free) return;
      this.#waiting.delete(waiter);
      waiter.admit(this.#lend(waiter.bytes));
    }
  }
}
