// The work that both hosts do each minute, off the path of any request.
import type { Log } from '../common/logging.ts';
import { backlog } from '../features/outbox/backlog.ts';
import { sendsAnything } from '../features/outbox/settings.ts';
import type { Settings } from '../settings/settings.ts';
import { loggable } from '../storage/store/errors.ts';
import type { Repository } from '../storage/store/repository.ts';

export interface TaskContext {
  repository: Repository;
  settings: Settings;
  log: Log;
  /** On Node, it aborts when the gateway is stopping. */
  signal?: AbortSignal;
}

async function logBacklog({ repository, settings, log }: TaskContext): Promise<void> {
  if (sendsAnything(settings)) log({ message: 'Outbox backlog', ...(await backlog(repository)) });
}

/**
 * Every gateway runs each of these, in order. On a Worker the outbox gets the queries that they leave, so a task must
 * bound its own.
 */
const TASKS: Record<string, (context: TaskContext) => Promise<unknown>> = {
  backlog: logBacklog,
};

/** A task that fails is logged, and the rest still run. */
export async function runPeriodicTasks(context: TaskContext): Promise<void> {
  for (const [task, run] of Object.entries(TASKS)) {
    await run(context).catch((error: unknown) =>
      context.log({ level: 'error', message: 'A periodic task failed.', task, error: loggable(error) }),
    );
  }
}
