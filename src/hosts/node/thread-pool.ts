import { availableParallelism } from 'node:os';
import type { JobRequest, JobResult, JobRunner } from '../../jobs/job.ts';
import { inStep } from './in-step.ts';
import { Thread, type ThreadOptions } from './thread.ts';

/** With two, one client's run of large documents leaves a thread for everybody else's. */
const THREADS_FOR_COSTLY_JOBS = 2;

/** A thread for costly jobs is stopped after this long without one, which gives its memory back. */
const IDLE_MS = 30_000;

export interface ThreadPool {
  run: JobRunner;
  stop(): Promise<void>;
}

/** Lends threads for one job at a time. A client has at most one, and clients take turns. */
class Turns {
  readonly #free: Thread[];
  readonly #idleTimers = new Map<Thread, NodeJS.Timeout>();
  readonly #served = new Set<string>();
  /** Each client's waiting jobs. The client whose turn is next comes first. */
  readonly #waiting = new Map<string, ((thread: Thread) => void)[]>();

  constructor(threads: Thread[]) {
    this.#free = [...threads];
  }

  take(client: string): Promise<Thread> {
    return new Promise((resolve) => {
      this.#waiting.set(client, [...(this.#waiting.get(client) ?? []), resolve]);
      this.#lend();
    });
  }

  giveBack(client: string, thread: Thread): void {
    const waiting = this.#waiting.get(client);
    this.#waiting.delete(client);
    if (waiting) this.#waiting.set(client, waiting);
    this.#served.delete(client);
    this.#free.push(thread);
    this.#idleTimers.set(thread, setTimeout(() => thread.stop(), IDLE_MS).unref());
    this.#lend();
  }

  #lend(): void {
    for (const [client, waiting] of this.#waiting) {
      if (this.#served.has(client)) continue;
      // The one that was used last, so that the other starts only when both are needed.
      const thread = this.#free.pop();
      if (!thread) return;
      clearTimeout(this.#idleTimers.get(thread));
      this.#served.add(client);
      waiting.shift()?.(thread);
      if (waiting.length === 0) this.#waiting.delete(client);
    }
  }
}

/** Runs jobs off the main thread. Everyday jobs have a thread of their own, so that they never wait for a costly one. */
export function threadPool(options: ThreadOptions, cores = availableParallelism()): ThreadPool {
  const everyday = new Thread(options);
  const others = Array.from({ length: THREADS_FOR_COSTLY_JOBS }, () => new Thread({ ...options, givesWay: true }));
  const turns = new Turns(others);

  async function runEveryday(job: JobRequest): Promise<JobResult | undefined> {
    // With one core, another thread would only add the cost of sending the job.
    if (cores === 1) return undefined;
    const result = await everyday.run(job).finally(inStep);
    return typeof result === 'string' ? undefined : result;
  }

  async function runCostly(job: JobRequest): Promise<JobResult | undefined> {
    const { client = '' } = job;
    const thread = await turns.take(client);
    const result = await thread.run(job).finally(() => turns.giveBack(client, thread));
    // The job may be what killed the thread, so the main thread must not try it.
    if (result === 'died') throw new Error('The thread died during this job.');
    return result === 'not started' ? undefined : result;
  }

  return {
    run: (job) => (job.isCostly ? runCostly(job) : runEveryday(job)),
    async stop() {
      await Promise.all([everyday, ...others].map((thread) => thread.stop()));
    },
  };
}
