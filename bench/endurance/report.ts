import { median, verdict } from '../support/load.ts';
import { sealedMeanwhile } from './checks.ts';

const LOSSES_SHOWN = 10;
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

function tally(names) {
  const counts = new Map();
  for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1);
  return Array.from(counts, ([name, count]) => `${name} ${count}`).join(', ') || 'none';
}

export function printCounts({ gateways }, { ledger, faults, heardMeanwhile }, found) {
  const { writes, subscriptions } = ledger;
  const arrivals = [...found.events.values()];
  const events = sum(arrivals.map((each) => new Set(each.map(({ number }) => number)).size));
  const retried = writes.filter(({ retries }) => retries > 0);
  console.log(`Kills: ${faults.kills.length}, of which ${faults.kills.filter(Boolean).length} hit a request in flight, cutting off ${sum(faults.kills)}
A gateway's start: ${Math.round(median(gateways.flatMap(({ startTimes }) => startTimes)))} ms (median)
Database restarts: ${tally(faults.restarts)}
Acknowledged writes: ${writes.length} (${tally(writes.map(({ kind }) => kind))})
Writes that were retried: ${retried.length}, of which ${retried.filter(({ wasDone }) => wasDone).length} were seen to be stored already
Documents: ${found.documentIds.length}
Events: ${events} to ${subscriptions.length} subscribers, and ${arrivals.flat().length - events} repeats; ${heardMeanwhile.events} messages came while the kills went on
AuditEvents: ${found.auditCopies.size} copied; ${heardMeanwhile.audit} came while the kills went on
Seals: ${found.seals.length}, with ${sum(found.seals.map(({ late }) => late))} records that committed late; ${sealedMeanwhile(ledger, found).length} that hold records were made while the kills went on`);
}

/** A loss makes the process exit with 1. */
export function printVerdicts(results) {
  for (const { claim, losses } of results) {
    verdict(claim, losses.length === 0);
    for (const loss of losses.slice(0, LOSSES_SHOWN)) console.log(`        ${loss}`);
    if (losses.length > LOSSES_SHOWN) console.log(`        and ${losses.length - LOSSES_SHOWN} more`);
  }
}
