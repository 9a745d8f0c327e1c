import { OperationOutcomeError } from '../fhir/outcome.ts';
import type { Settings } from '../settings/settings.ts';
import type { SummaryPolicy } from '../validator/summary-policy.ts';
import { isCostly } from './cost.ts';
import { type Message, pack, unpack } from './message.ts';

/** What every thread has its own copy of. */
export interface JobContext {
  settings: Settings;
  validator: SummaryPolicy;
}

/**
 * Work that needs no store, and so can be done on any thread. Its input and output are plain data and byte arrays.
 * A thread knows the jobs that `hosts/node/jobs.ts` lists.
 */
export interface Job<Input, Output> {
  name: string;
  /** Set if the caller has no more use for the input's byte arrays, so that they can be moved rather than copied. */
  consumesInput?: boolean;
  run(input: Input, context: JobContext): Output | Promise<Output>;
}

/** A job's name and input, as they are sent to another thread. */
export interface JobRequest {
  name: string;
  input: Message;
  consumesInput?: boolean;
  isCostly: boolean;
  /** Whose turn it takes. */
  client?: string;
}

export type JobResult =
  | { output: Message }
  | { refusal: Pick<OperationOutcomeError, 'status' | 'issues' | 'headers'> }
  | { failure: unknown };

/** Calls `performJob` on another thread. Resolves to undefined if it cannot, and the caller then does the work. */
export type JobRunner = (request: JobRequest) => Promise<JobResult | undefined>;

export interface JobCaller extends JobContext {
  jobRunner?: JobRunner;
}

/** The other thread's half of `runJob`. */
export async function performJob(
  request: JobRequest,
  jobs: Job<never, unknown>[],
  context: JobContext,
): Promise<JobResult> {
  try {
    const job = jobs.find(({ name }) => name === request.name);
    if (!job) throw new Error(`There is no job named ${request.name}.`);
    return { output: pack(await job.run(unpack(request.input) as never, context)) };
  } catch (error) {
    if (!(error instanceof OperationOutcomeError)) return { failure: error };
    const { status, issues, headers } = error;
    return { refusal: { status, issues, headers } };
  }
}

/** Runs a job on another thread if the host has one, and otherwise on this one. It returns or throws the same. */
export async function runJob<Input extends { bytes?: Uint8Array }, Output>(
  job: Job<Input, Output>,
  input: Input,
  caller: JobCaller,
): Promise<Output> {
  const result = await caller.jobRunner?.({
    name: job.name,
    input: pack(input),
    consumesInput: job.consumesInput,
    isCostly: input.bytes !== undefined && isCostly(input.bytes),
  });
  if (!result) return job.run(input, caller);
  if ('output' in result) return unpack(result.output) as Output;
  if ('failure' in result) throw result.failure;
  const { status, issues, headers } = result.refusal;
  throw new OperationOutcomeError(status, issues, headers);
}

/** For a job that, on an everyday input, takes less time than sending it to another thread would. */
export async function runJobHereIfCheap<Input extends { bytes: Uint8Array }, Output>(
  job: Job<Input, Output>,
  input: Input,
  caller: JobCaller,
): Promise<Output> {
  return caller.jobRunner && isCostly(input.bytes) ? runJob(job, input, caller) : job.run(input, caller);
}
