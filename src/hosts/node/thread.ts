import { Worker } from 'node:worker_threads';
import type { Log, LogEntry } from '../../common/logging.ts';
import type { JobRequest, JobResult } from '../../jobs/job.ts';
import type { Settings } from '../../settings/settings.ts';
import { loggable } from '../../storage/store/errors.ts';

export interface ToThread {
  id: number;
  job: JobRequest;
}

export type FromThread = { isReady: true } | { entry: LogEntry } | { id: number; result: JobResult };

export interface ThreadOptions {
  /** The built `job-thread.ts`. */
  script: URL;
  settings: Settings;
  log: Log;
  /** Whether the thread gives way to the others when the processor is busy. */
  givesWay?: boolean;
}

export type ThreadData = Pick<ThreadOptions, 'settings' | 'givesWay'>;

/** A small young generation is collected often, which saves memory. */
const RESOURCE_LIMITS = { maxYoungGenerationSizeMb: 6 };

/** How long to leave a thread that could not start before trying it again. */
const RETRY_MS = 10_000;

interface Running {
  worker: Worker;
  /** Whether it has loaded, or has ended without loading. */
  hasStarted: Promise<boolean>;
  pending: Map<number, (result: JobResult | 'died') => void>;
}

/** A worker thread that starts with its first job, and starts again with the next job after it has died or been stopped. */
export class Thread {
  readonly #options: ThreadOptions;
  #running: Running | undefined;
  #retryAt = 0;
  #lastId = 0;

  constructor(options: ThreadOptions) {
    this.#options = options;
  }

  async run(job: JobRequest): Promise<JobResult | 'died' | 'not started'> {
    if (Date.now() < this.#retryAt) return 'not started';
    this.#running ??= this.#start();
    const { worker, hasStarted, pending } = this.#running;
    // Nothing is moved to a thread that may not start, because the caller would then need it.
    if (!(await hasStarted)) return 'not started';
    const id = ++this.#lastId;
    worker.postMessage({ id, job } satisfies ToThread, job.consumesInput ? job.input.buffers : []);
    return new Promise((resolve) => pending.set(id, resolve));
  }

  async stop(): Promise<void> {
    const worker = this.#running?.worker;
    this.#running = undefined;
    await worker?.terminate();
  }

  #start(): Running {
    const { script, log, ...data } = this.#options;
    const worker = new Worker(script, { workerData: data satisfies ThreadData, resourceLimits: RESOURCE_LIMITS });
    let settle: (hasStarted: boolean) => void;
    const hasStarted = new Promise<boolean>((resolve) => {
      settle = resolve;
    });
    const running: Running = { worker, hasStarted, pending: new Map() };
    let isReady = false;
    let cause: string | undefined;

    worker
      .on('message', (message: FromThread) => {
        if ('isReady' in message) {
          isReady = true;
          settle(true);
        } else if ('entry' in message) log(message.entry);
        else {
          running.pending.get(message.id)?.(message.result);
          running.pending.delete(message.id);
        }
      })
      .on('error', (error: NodeJS.ErrnoException) => {
        cause = error.code ?? loggable(error);
      })
      .on('exit', (code) => {
        if (this.#running === running) {
          this.#running = undefined;
          if (!isReady) this.#retryAt = Date.now() + RETRY_MS;
          const message = isReady
            ? 'A validation thread died, and will be replaced'
            : 'A validation thread could not start';
          log({ level: 'error', message, error: cause ?? `exit code ${code}` });
        }
        settle(false);
        // After any job that was about to be sent has joined those that are pending.
        setImmediate(() => {
          for (const resolve of running.pending.values()) resolve('died');
        });
      });
    return running;
  }
}
