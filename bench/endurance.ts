// Two built gateways on one PostgreSQL, under mixed work, through kills and restarts. Nothing acknowledged may be lost.
// KILLS, RESTARTS and SEED change the run. PACKED=1 bundles the build with its dependencies first, to start sooner.
import { join } from 'node:path';
import * as z from 'zod';
import { check } from './endurance/checks.ts';
import { startNetwork } from './endurance/network.ts';
import { observe } from './endurance/observe.ts';
import { packed } from './endurance/pack.ts';
import { printCounts, printVerdicts } from './endurance/report.ts';
import { endure } from './endurance/run.ts';

const count = (least, most) => z.coerce.number().int().min(least).max(most);
const given = z
  .object({ KILLS: count(1, 10_000).default(1000), RESTARTS: count(0, 100).optional(), SEED: z.string().default('1') })
  .safeParse(process.env);
if (!given.success) {
  console.error(z.prettifyError(given.error));
  process.exit(2);
}
const { KILLS: kills, RESTARTS: restarts = Math.ceil(kills / 100), SEED: seed } = given.data;
const limitSeconds = 120 + 4 * kills + 15 * restarts;

const deadline = new AbortController();
const giveUp = (reason) => () => deadline.abort(new Error(reason));
setTimeout(giveUp(`The run did not end within ${limitSeconds} s.`), limitSeconds * 1000).unref();
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, giveUp(`The run was stopped by ${signal}.`));

const elapsed = () => `${Math.round(process.uptime())} s`;
const onKill = (done) => (done % 100 === 0 || done === kills) && console.log(`${done} kills after ${elapsed()}`);
const [cli, thread] = ['cli.js', 'chunks/job-thread.js'].map((file) => join(import.meta.dirname, '../dist', file));
const copy = process.env.PACKED ? await packed(cli, thread) : undefined;
if (copy) process.on('exit', copy.remove);
const network = await startNetwork(copy?.program ?? cli, deadline.signal);
try {
  const run = await endure(network, { kills, restarts, seed, onKill });
  const found = await observe(network, run.ledger);
  console.log(`Seed ${seed}, ${copy ? 'a packed copy of ' : ''}dist/cli.js, ${elapsed()} in all`);
  printCounts(network, run, found);
  printVerdicts(check(run.ledger, found));
} finally {
  await network.stop();
}
