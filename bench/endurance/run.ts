// Keeps the clients working while the gateways are killed and PostgreSQL is restarted.
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { chanceFor } from './chance.ts';
import { newLedger } from './ledger.ts';
import { prepareWork } from './work.ts';

/** A process answers from one to this many more requests, once it is its turn to be killed. */
const MOST_ANSWERS = 3;
/** To PostgreSQL, SIGQUIT is an immediate shutdown, which needs crash recovery, and SIGINT is a fast one. */
const SHUTDOWNS = [
  { mode: 'immediate', signal: 'SIGQUIT' },
  { mode: 'fast', signal: 'SIGINT' },
];

/** Gives the ledger, and what was done to the network. Both gateways are running afterwards. */
export async function endure(network, { kills, restarts, seed, onKill = () => {} }) {
  const { gateways, listener, postgres, signal } = network;
  const chance = chanceFor(seed, 'faults');
  const ledger = newLedger();
  /** For each kill, how many requests it cut off, and for each restart, its mode. */
  const faults = { kills: [], restarts: [] };

  /** Waits for some answers, and then for a moment at any depth into a request. */
  async function busyMoment(gateway) {
    let answerMs;
    for (let left = chance.below(MOST_ANSWERS); left >= 0; left--)
      [answerMs] = await once(gateway, 'answered', { signal });
    await setTimeout(chance.fraction() * Math.min(answerMs, 50));
    while (gateway.inFlight.size === 0) await once(gateway, 'sent', { signal });
  }

  async function restartDatabase() {
    const shutdown = SHUTDOWNS[faults.restarts.length % SHUTDOWNS.length];
    await busyMoment(chance.oneOf(gateways));
    await postgres.restart(shutdown.signal);
    faults.restarts.push(shutdown.mode);
    // Each must recover by itself, before a kill can do it the favour.
    await Promise.all(gateways.map((gateway) => once(gateway, 'answered', { signal })));
  }

  /** One is killed while the other can take its retries. The other follows at once, so that their starts overlap. */
  async function causeFaults() {
    while (faults.kills.length < kills) {
      await network.bothUp();
      const victims = gateways.slice(0, kills - faults.kills.length);
      const restartsDue = Math.round((restarts * (faults.kills.length + victims.length)) / kills);
      while (faults.restarts.length < restartsDue) await restartDatabase();
      for (const gateway of victims) {
        await busyMoment(gateway);
        faults.kills.push(await gateway.kill());
        signal.throwIfAborted();
        gateway.start();
        onKill(faults.kills.length);
      }
    }
  }

  try {
    await network.bothUp();
    let isOver = false;
    const working = (await prepareWork(network, ledger, seed)).map(async (next) => {
      while (!isOver) await next();
    });
    const faulting = causeFaults().then(() => {
      isOver = true;
    });
    await Promise.all([faulting, ...working]);
    const heardMeanwhile = { events: [...listener.events.values()].flat().length, audit: listener.audit.size };
    ledger.endedAt = Date.now();
    await network.bothUp();
    return { ledger, faults, heardMeanwhile };
  } catch (error) {
    network.abort(error);
    throw signal.reason;
  }
}
