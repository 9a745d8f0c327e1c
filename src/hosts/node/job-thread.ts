// The entry point of each thread that `thread.ts` starts.
import { getPriority, setPriority } from 'node:os';
import { MessageChannel, parentPort, workerData } from 'node:worker_threads';
import type { Log } from '../../common/logging.ts';
import { performJob } from '../../jobs/job.ts';
import { createSummaryPolicy } from '../../validator/summary-policy.ts';
import { jobs } from './jobs.ts';
import type { FromThread, ThreadData, ToThread } from './thread.ts';

function send(message: FromThread, transfer: ArrayBuffer[] = []): void {
  parentPort?.postMessage(message, transfer);
}

/** Writes to the main thread's log. */
const log: Log = (entry) => send({ entry });

/**
 * Keeps searches quick while another client sends 8 MB summaries. On two busy cores, the median search took 5.8 ms with
 * this and 9.4 ms without. Only on Linux does each thread have a priority of its own. A higher number is a lower
 * priority, and 19 is the lowest.
 */
function lowerPriority(): void {
  try {
    if (process.platform === 'linux') setPriority(Math.min(getPriority() + 10, 19));
  } catch {
    // A sandbox may forbid it, and the thread is of use at any priority.
  }
}

const { settings, givesWay }: ThreadData = workerData;
if (givesWay) lowerPriority();

const context = { settings, validator: createSummaryPolicy(settings, log) };

/** What is transferred to a closed port is freed at once. A job's input would otherwise wait for a major collection. */
const { port1: nowhere } = new MessageChannel();
nowhere.close();

parentPort?.on('message', async ({ id, job }: ToThread) => {
  const result = await performJob(job, jobs, context);
  // A small buffer may be Node's shared pool, which cannot be transferred.
  const made =
    'output' in result ? result.output.buffers.filter(({ byteLength }) => byteLength > 2 * Buffer.poolSize) : [];
  send({ id, result }, [...new Set(made)]);
  nowhere.postMessage(
    undefined,
    [...new Set(job.input.buffers)].filter(({ byteLength }) => byteLength > 0),
  );
});
send({ isReady: true });
