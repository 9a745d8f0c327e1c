import { execFileSync, spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { Agent, request } from 'node:http';
import { createInterface } from 'node:readline';
import { buffer } from 'node:stream/consumers';

const ANSWER_WITHIN_MS = 30_000;
/** A process lives for a second or two, which is too short to gain from optimised code or from collecting garbage. */
const FOR_A_SHORT_LIFE = [
  '--no-opt',
  '--liftoff-only',
  '--wasm-lazy-compilation',
  '--single-threaded-gc',
  '--min-semi-space-size=32',
  '--max-semi-space-size=32',
];

/**
 * The command that holds a process to one core, where Linux's `taskset` is there to do it. A gateway with one core
 * starts no thread for validation, which would add half again to the cost of each start.
 */
function onOneCore(place) {
  try {
    const list = execFileSync('taskset', ['-cp', String(process.pid)], { encoding: 'utf8' }).split(':')[1];
    const cores = list.match(/\d+/g);
    return ['taskset', '-c', cores[place % cores.length]];
  } catch {
    return [];
  }
}

/** One gateway, through all its processes. It emits `up`, `sent`, `answered`, `log`, and `died` if nobody ended it. */
export class Gateway extends EventEmitter {
  /** Set while it listens. */
  origin;
  /** The requests that have been written to it and not answered, each as a promise of whether it was cut off. */
  inFlight = new Set();
  startTimes = [];
  #command;
  #env;
  #agent = new Agent({ keepAlive: true });
  #child;
  #exited;

  constructor(place, program, env) {
    super();
    this.#command = [...onOneCore(place), process.execPath, ...FOR_A_SHORT_LIFE, program, 'serve'];
    this.#env = env;
  }

  start() {
    const began = performance.now();
    const child = spawn(this.#command[0], this.#command.slice(1), { env: this.#env });
    const errors = buffer(child.stderr);
    this.#child = child;
    this.#exited = once(child, 'close').then(async ([code, signal]) => {
      if (!child.killed) this.emit('died', new Error(`A gateway exited with ${code ?? signal}: ${await errors}`));
    });
    createInterface(child.stdout).on('line', (line) => {
      // A kill can cut the last line short.
      if (!line.endsWith('}') || child.killed) return;
      const entry = JSON.parse(line);
      this.emit('log', entry);
      if (entry.message !== 'Listening') return;
      this.startTimes.push(performance.now() - began);
      this.origin = entry.origin;
      this.emit('up');
    });
  }

  /** Sends SIGKILL to the process, and gives the number of requests that this cut off. */
  async kill() {
    const requests = [...this.inFlight];
    this.origin = undefined;
    this.#child?.kill('SIGKILL');
    await this.#exited;
    this.#agent.destroy();
    return (await Promise.all(requests)).filter(Boolean).length;
  }

  /** One attempt at a request. It gives the whole reply, or nothing if the connection failed. */
  attempt({ method, path, headers, body }) {
    const options = { agent: this.#agent, method, headers, timeout: ANSWER_WITHIN_MS };
    const outgoing = request(`${this.origin}/fhir/${path}`, options);
    const reply = once(outgoing, 'response')
      .then(async ([response]) => ({
        status: response.statusCode,
        headers: response.headers,
        bytes: await buffer(response),
      }))
      .catch(() => undefined);
    // A failure after the reply has begun is reported by the reply too.
    outgoing.on('error', () => {}).on('timeout', () => outgoing.destroy());
    outgoing.end(body, () => {
      const began = performance.now();
      const isCutOff = reply.then((answer) => {
        this.inFlight.delete(isCutOff);
        if (answer?.status < 500) this.emit('answered', performance.now() - began);
        return !answer;
      });
      this.inFlight.add(isCutOff);
      this.emit('sent');
    });
    return reply;
  }
}
