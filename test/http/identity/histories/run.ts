// Runs a batch of histories on one pair of gateways, and reports those whose answers differ.
import { onTestFinished } from 'vitest';
import { forEachAtOnce } from '../../../../src/maintenance/batches.ts';
import { startRecipient } from '../../../support/recipient.ts';
import { answerOf, differenceOf, notificationsOf } from './answers.ts';
import { Host } from './hosts.ts';
import { claimsOf } from './people.ts';
import { questionsAbout } from './questions.ts';
import { STEPS } from './steps.ts';

/** Every history is exported and imported before the step at this place, when most have a mistake in force. */
const MOVE_AT = 10;

/** One history on one gateway. */
class Side {
  ids = new Map();
  inboxes = new Map();

  constructor(run, host, recipient) {
    Object.assign(this, { run, host, recipient, history: run.history, names: run.names });
  }

  remember(name, id) {
    this.ids.set(name, id);
    this.names.set(id, name);
  }

  /** A thing that this gateway never got is asked for by the other's id, which is unknown here. */
  idOf = (name) => this.ids.get(name) ?? this.run.sides.find(({ ids }) => ids.has(name))?.ids.get(name) ?? 'unknown';
  as = (name) => this.host.callerWith(claimsOf(name, this.idOf));

  async take(step) {
    const reply = await STEPS[step.kind](this, step);
    if (reply?.status >= 500 || (step.isFirst && reply.status !== 201)) throw new Error(`${step.name}: ${reply.text}`);
    return reply;
  }

  async ask({ by, path, body }) {
    const address = path.replace(/\{(.*?)\}/g, (_, name) => this.idOf(name));
    const reply = await (await this.as(by)).send(body ? 'POST' : 'GET', address, body);
    if (reply.status >= 500) throw new Error(`${path}: ${reply.text}`);
    return answerOf(reply, path, this);
  }
}

class Run {
  /** The name of each id that either gateway has given. */
  names = new Map();
  statuses = [];
  failure = undefined;

  constructor(history, hosts, recipient) {
    this.history = history;
    this.sides = hosts.map((host) => new Side(this, host, recipient));
  }

  /** Does the work unless the history has already failed. A failure ends this history alone. */
  async attempt(work) {
    if (!this.failure) await work().catch((error) => (this.failure = error));
  }

  expectSame(subject, [one, other], evidence = [one, other]) {
    const difference = differenceOf(one, other);
    if (difference) throw Object.assign(new Error(`${subject}: ${difference}`), { evidence });
  }

  async take(step) {
    if (!step) return;
    const replies = await Promise.all(
      this.sides.map((side, place) => ((step.only ?? place) === place ? side.take(step) : undefined)),
    );
    this.statuses.push(replies.map((reply) => reply?.status ?? '-').join(' '));
    // Only the status is compared. The rest is what a writer learns from its own write, or a warning of a mistake.
    if (step.only === undefined && step.by === (this.history.observer ?? step.by)) {
      const answers = replies.map((reply) => ({ status: reply?.status }));
      this.expectSame(
        step.name,
        answers,
        replies.map((reply) => reply?.text),
      );
    }
  }

  async compare() {
    const { history, sides } = this;
    for (const question of questionsAbout(history))
      this.expectSame(
        `${question.by} asks ${question.path}`,
        await Promise.all(sides.map((side) => side.ask(question))),
      );
    for (const { kind, name, by, only } of history.steps) {
      if (kind === 'subscribe' && only === undefined && by === (history.observer ?? by))
        this.expectSame(
          `notifications of ${name}`,
          sides.map((side) => notificationsOf(side.inboxes.get(name), side)),
        );
    }
  }

  report() {
    const { history, failure, statuses } = this;
    const steps = history.steps.map(({ kind: _, name, ...details }, place) => {
      const moved = place === MOVE_AT ? '  export and import\n' : '';
      return `${moved}  ${name} [${statuses[place] ?? 'not finished'}] ${JSON.stringify(details)}`;
    });
    const answers = (failure.evidence ?? []).map(
      (each, place) => `Gateway ${place}: ${JSON.stringify(each)?.slice(0, 4000)}`,
    );
    return [`Seed ${history.seed}: ${failure.evidence ? failure.message : failure.stack}`, ...steps, ...answers].join(
      '\n',
    );
  }
}

/** Every history takes its first step, then every history its second, so that they share each wait for notifications. */
export async function expectSameAnswers(histories) {
  const recipient = await startRecipient();
  onTestFinished(recipient.stop);
  const hosts = [];
  onTestFinished(() => Promise.all(hosts.map(({ gateway }) => gateway.stop())));
  while (hosts.length < 2) hosts.push(await Host.start(recipient));
  const runs = histories.map((history) => new Run(history, hosts, recipient));

  for (let place = 0; histories.some(({ steps }) => place < steps.length); place++) {
    if (place === MOVE_AT) for (const host of hosts) await host.move();
    await forEachAtOnce(runs, (run) => run.attempt(() => run.take(run.history.steps[place])));
    await Promise.all(hosts.map((host) => host.settle()));
  }
  await forEachAtOnce(runs, (run) => run.attempt(() => run.compare()));

  const [first, ...others] = runs.filter(({ failure }) => failure);
  if (!first) return;
  const lines = others.map(({ history, failure }) => `Seed ${history.seed}: ${failure.message}`);
  throw new Error([first.report(), ...lines].join('\n\n'));
}
