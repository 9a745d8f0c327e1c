import type { Log } from '../../common/logging.ts';
import type { Settings } from '../../settings/settings.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { type Channel, holdsLease, takeLease, updateChannel } from './channels.ts';

export interface OutboxContext {
  repository: Repository;
  settings: Settings;
  log: Log;
}

const LONGEST_WAIT_MS = 300_000;

function waitAfter(failures: number, { NOTIFY_RETRY_MS }: Settings): number {
  return Math.min(NOTIFY_RETRY_MS * 2 ** (failures - 1), LONGEST_WAIT_MS);
}

/** A lease outlasts one request and the store calls around it. Each commit renews it. */
function leaseEnd({ NOTIFY_TIMEOUT_MS }: Settings): number {
  return Date.now() + 2 * NOTIFY_TIMEOUT_MS + 1000;
}

/** One gateway's hold on one channel. Its commits throw `WriteConflict` once the lease has been lost. */
export class Turn {
  readonly channel: Channel;
  readonly context: OutboxContext;
  readonly #mustEnd: () => boolean;

  private constructor(channel: Channel, context: OutboxContext, mustEnd: () => boolean) {
    this.channel = channel;
    this.context = context;
    this.#mustEnd = mustEnd;
  }

  static async take(id: string, context: OutboxContext, mustEnd: () => boolean): Promise<Turn | undefined> {
    const channel = await takeLease(context.repository, id, leaseEnd(context.settings));
    return channel && new Turn(channel, context, mustEnd);
  }

  /** False once the courier is stopping, or this turn has had its share of queries. Ask before each step that repeats. */
  get mayGoOn(): boolean {
    return !this.#mustEnd();
  }

  /** Another gateway may have failed between the look for due channels and this turn. */
  get isTooEarly(): boolean {
    return this.channel.failures > 0 && this.channel.due > Date.now();
  }

  /** When a channel that is failing last failed. */
  get lastFailure(): number {
    return this.channel.due - waitAfter(this.channel.failures, this.context.settings);
  }

  /** The changes that record these values, for a commit that somebody else makes. */
  recording(values: Partial<Channel>): Changes {
    const { id } = this.channel;
    const renewed = { leased_until: leaseEnd(this.context.settings), ...values };
    return { preconditions: [holdsLease(this.channel)], statements: [updateChannel(id, renewed)] };
  }

  async record(values: Partial<Channel>, changes: Changes = {}): Promise<void> {
    await this.context.repository.commit(combineChanges(this.recording(values), changes));
    Object.assign(this.channel, values);
  }

  /** Gives up the lease. Channels that are due together then go in the order that they last had a turn. */
  end(values: Partial<Channel>, changes: Changes = {}): Promise<void> {
    return this.record({ ...values, lease: '', leased_until: Date.now() }, changes);
  }

  /** Ends the turn, with the next one after a wait that doubles with each failure. */
  fail(reason: string, changes: Changes = {}): Promise<void> {
    const { id, failures } = this.channel;
    const waitMs = waitAfter(failures + 1, this.context.settings);
    this.context.log({ level: 'warning', message: 'A delivery failed.', channel: id, reason, waitMs });
    return this.end({ failures: failures + 1, due: Date.now() + waitMs }, changes);
  }
}
