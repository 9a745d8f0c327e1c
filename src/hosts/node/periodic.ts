import { setTimeout } from 'node:timers/promises';
import { runPeriodicTasks, type TaskContext } from '../periodic.ts';

const INTERVAL_MS = 60_000;

/** Runs the periodic tasks until the signal aborts, and resolves when those in progress have ended. */
export async function repeatPeriodicTasks(context: Required<TaskContext>): Promise<void> {
  const { signal } = context;
  while (await setTimeout(INTERVAL_MS, true, { signal }).catch(() => false)) await runPeriodicTasks(context);
}
