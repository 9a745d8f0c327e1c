import { errorIssue, OperationOutcomeError } from '../../fhir/outcome.ts';

const POLL_MS = 5;

/** One request's part of a budget. It starts empty. */
export interface Lease {
  /**
   * Waits until the lease can hold `bytes`. `eventually` is the most that it may go on to need. It grows only while
   * there is room for all of that, so requests that are part way through can never all be waiting for each other.
   */
  growTo(bytes: number, eventually?: number): Promise<void>;
  /** The same, but it refuses rather than waits. For memory that is already in use. */
  growNowTo(bytes: number): Promise<void>;
  /** Shows that the request is still alive, which puts off the lease's lapse. */
  renew(): void;
  release(): void;
}

export interface BudgetLimits {
  bytes: number;
  /** The most that one client's leases may hold together. A client's only lease may be larger. */
  share: number;
  /** How many of one client's requests may wait for their first bytes. */
  maxWaiting: number;
  maxWaitMs: number;
  /** Workers can end a request without running its `finally`, so a lease that is left alone for this long lapses. */
  lapseMs: number;
  /** Stops later requests from passing one that does not fit yet. It suits leases that soon end, whatever clients do. */
  isInOrder?: boolean;
}

interface Holding {
  client: string;
  bytes: number;
  renewedAt: number;
}

interface Waiter {
  holding: Holding;
  eventually: number;
  deadline: number;
}

function busy(): OperationOutcomeError {
  const text = 'The gateway is busy with other uploads or downloads. Send this request again shortly.';
  return new OperationOutcomeError(503, [errorIssue('throttled', text)], { 'Retry-After': '5' });
}

/** Lends a fixed number of bytes, and no more than a share to one client. Whoever waits too long is refused with 503. */
export class MemoryBudget {
  readonly #limits: BudgetLimits;
  /** The least recently renewed comes first. */
  readonly #holdings = new Set<Holding>();
  readonly #bytesByClient = new Map<string, number>();
  /** In order of arrival. */
  readonly #waiters = new Set<Waiter>();
  #free: number;

  constructor(limits: BudgetLimits) {
    this.#limits = limits;
    this.#free = limits.bytes;
  }

  lease(client: string): Lease {
    const holding = { client, bytes: 0, renewedAt: 0 };
    return {
      growTo: (bytes, eventually = bytes) => this.#grow(holding, bytes, eventually, this.#limits.maxWaitMs),
      growNowTo: (bytes) => this.#grow(holding, bytes, bytes, 0),
      renew: () => this.#resize(holding, holding.bytes),
      release: () => this.#resize(holding, 0),
    };
  }

  async #grow(holding: Holding, bytes: number, eventually: number, waitMs: number): Promise<void> {
    if (holding.bytes > 0 && bytes <= holding.bytes) return;
    const waiter = { holding, eventually, deadline: Date.now() + waitMs };
    if (!this.#mayGrow(waiter)) {
      if (holding.bytes === 0 && this.#countWaiting(holding.client) >= this.#limits.maxWaiting) throw busy();
      this.#waiters.add(waiter);
      try {
        // Each waiter looks for its turn on a timer of its own: on Workers one request must not settle another's promise.
        do {
          if (Date.now() >= waiter.deadline) throw busy();
          await new Promise((resolve) => setTimeout(resolve, POLL_MS));
        } while (!this.#mayGrow(waiter));
      } finally {
        this.#waiters.delete(waiter);
      }
    }
    this.#resize(holding, bytes);
  }

  #mayGrow(waiter: Waiter): boolean {
    this.#dropLapsed();
    if (waiter.eventually - waiter.holding.bytes > this.#free || !this.#fitsShare(waiter)) return false;
    if (!this.#limits.isInOrder) return true;
    for (const earlier of this.#waiters) {
      if (earlier === waiter) break;
      // One that waits only for its own client's share holds up nobody else.
      if (this.#fitsShare(earlier)) return false;
    }
    return true;
  }

  #fitsShare({ holding, eventually }: Waiter): boolean {
    const heldByOthers = (this.#bytesByClient.get(holding.client) ?? 0) - holding.bytes;
    return heldByOthers === 0 || heldByOthers + eventually <= this.#limits.share;
  }

  #countWaiting(client: string): number {
    return [...this.#waiters].filter(({ holding }) => holding.client === client).length;
  }

  #dropLapsed(): void {
    const now = Date.now();
    for (const holding of this.#holdings) {
      if (now - holding.renewedAt < this.#limits.lapseMs) break;
      this.#resize(holding, 0);
    }
    for (const waiter of this.#waiters) {
      if (now < waiter.deadline) break;
      this.#waiters.delete(waiter);
    }
  }

  #resize(holding: Holding, bytes: number): void {
    const growth = bytes - holding.bytes;
    const clientBytes = (this.#bytesByClient.get(holding.client) ?? 0) + growth;
    if (clientBytes > 0) this.#bytesByClient.set(holding.client, clientBytes);
    else this.#bytesByClient.delete(holding.client);
    this.#free -= growth;
    holding.bytes = bytes;
    holding.renewedAt = Date.now();
    this.#holdings.delete(holding);
    if (bytes > 0) this.#holdings.add(holding);
  }
}
