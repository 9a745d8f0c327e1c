import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { check } from '../../bench/endurance/checks.ts';
import { startNetwork } from '../../bench/endurance/network.ts';
import { observe } from '../../bench/endurance/observe.ts';
import { packed } from '../../bench/endurance/pack.ts';
import { printVerdicts } from '../../bench/endurance/report.ts';
import { endure } from '../../bench/endurance/run.ts';

const KILLS = 15;
const source = join(import.meta.dirname, '../../src');
const lossesIn = (...state) => check(...state).flatMap(({ losses }) => losses);
let copy;
let network;
let run;
let observed;

beforeAll(async () => {
  copy = await packed(join(source, 'cli/main.ts'), join(source, 'hosts/node/job-thread.ts'));
  network = await startNetwork(copy.program, AbortSignal.timeout(200_000));
  run = await endure(network, { kills: KILLS, restarts: 1, seed: 1 });
  observed = await observe(network, run.ledger);
}, 210_000);

afterAll(async () => {
  await network?.stop();
  copy?.remove();
});

it(`loses nothing through ${KILLS} kills and a crash of the database`, () => {
  expect(lossesIn(run.ledger, observed)).toEqual([]);
  expect(run.faults.restarts).toEqual(['immediate']);
  expect(run.faults.kills).toHaveLength(KILLS);
  expect(run.faults.kills.filter(Boolean).length).toBeGreaterThan(KILLS / 2);
  expect(run.ledger.writes.filter(({ retries }) => retries > 0).length).toBeGreaterThan(KILLS / 2);
});

/** Each damages a copy of the ledger or of what was found. `heard` is what the subscriber to every patient got. */
it.for([
  ['a lost document', /DocumentReference\/lost is missing/, (l) => l.documents.push({ ...l.documents[0], id: 'lost' })],
  ['other bytes', /has the digest "\w+", not "0"/, (l) => Object.assign(l.documents[2], { digest: '0' })],
  [
    'a lost retraction',
    /has the status "current", not "entered-in-error"/,
    (l) => Object.assign(l.documents[0], { status: 'entered-in-error' }),
  ],
  [
    'a misfiled document',
    /DocumentReference\S+ has the patient "other"/,
    (l, found) => Object.assign(found.documents.get(l.documents[0].id), { patient: 'other' }),
  ],
  ['a refused publish', /was refused/, (l) => l.refusals.push('A request to publish was refused')],
  ['a second document', /is stored, and no client was told of it/, (l) => l.documents.pop()],
  ['a lost merge', /has the mergedInto .*, not "other"/, (l) => Object.assign(l.patients[0], { mergedInto: 'other' })],
  ['a lost Consent', /Consent\/lost is missing/, (l) => l.consents.push({ ...l.consents[0], id: 'lost' })],
  [
    'a Consent in the wrong state',
    /Consent\S+ has the status "\w+", not "draft"/,
    (l) => Object.assign(l.consents[0], { status: 'draft' }),
  ],
  [
    'a Consent that is not enforced',
    /is not hidden, though a Consent denies it/,
    (l, found) => {
      const { id, mergedInto } = l.patients[0];
      found.consents.set('denial', { status: 'active', patient: mergedInto ?? id });
      found.patients.get(id).outsiderGets = l.documents[0].digest;
    },
  ],
  ['a lost last event', /was not told of (POST|PUT)/, (_l, _found, heard) => heard.pop()],
  ['a gap in the numbers', /had event 3 after event 1/, (_l, _found, heard) => heard.splice(1, 1)],
  ['events out of order', /had event 2 after event 0/, (_l, _found, heard) => heard.unshift(heard[1])],
  [
    'a number that is used twice',
    /had two events numbered 1\./,
    (_l, _found, heard) => heard.push({ ...heard[1], number: 1 }),
  ],
  [
    'an event that is numbered twice',
    /under two numbers/,
    (_l, _found, heard) => heard.push({ ...heard[0], number: heard.length + 1 }),
  ],
  [
    'an event with no cause',
    /POST stray, which no write of its patients caused/,
    (_l, _found, heard) => heard.push({ says: 'POST stray', number: heard.length + 1 }),
  ],
  [
    'a change of status that overtakes its publish',
    /after its change of status/,
    (_l, _found, heard) => {
      const change = heard.find(({ says }) => says.startsWith('PUT'));
      const publish = heard.find(({ says }) => says === change.says.replace('PUT', 'POST'));
      [change.says, publish.says] = [publish.says, change.says];
    },
  ],
  [
    'an AuditEvent that was not copied',
    /did not reach the audit repository/,
    (_, found) => found.auditCopies.delete(found.auditDue[0]),
  ],
  [
    'a write that was not audited',
    /The request other to merge has no AuditEvent/,
    (l) => l.writes.push({ kind: 'merge', requestId: 'other' }),
  ],
  ['a run with no seals', /No record was sealed while/, (l) => Object.assign(l, { endedAt: 0 })],
  ['a record with no seal', /AuditEvent\/open has no seal/, (_, found) => found.unsealed.push('open')],
])('reports %s', ([, reason, damage]) => {
  const [ledger, found] = structuredClone([run.ledger, observed]);
  const [{ id }] = ledger.subscriptions;
  const withoutRepeats = [...new Map(found.events.get(id).map((event) => [event.number, event])).values()];
  found.events.set(id, withoutRepeats);
  damage(ledger, found, withoutRepeats);
  expect(lossesIn(ledger, found)).toContainEqual(expect.stringMatching(reason));
});

it('finds damage to the store, and exits with 1', async ({ onTestFinished }) => {
  const [, , altered, deleted] = run.ledger.documents;
  const fileOf = ({ id }) => join(network.settings.DATA_DIR, 'documents', id.slice(-2), id);
  const [record] = observed.auditDue;
  const [consent] = run.ledger.consents;
  writeFileSync(fileOf(altered), 'Other bytes');
  rmSync(fileOf(deleted));
  await network.query('delete from resources where id in ($1, $2)', record, consent.id);

  const results = check(run.ledger, await observe(network, run.ledger, 1000));
  expect(results.flatMap(({ losses }) => losses)).toEqual(
    expect.arrayContaining([
      expect.stringContaining(`DocumentReference/${altered.id} has the digest "`),
      expect.stringContaining(`DocumentReference/${deleted.id} has the digest undefined`),
      `Consent/${consent.id} is missing.`,
      `AuditEvent/${record} was sent, and is not stored.`,
      expect.stringMatching(/^verify exited with 1: .*2 damaged/),
      expect.stringMatching(new RegExp(`^verify --audit exited with 1: .*removed \\(AuditEvent/${record}\\)`, 's')),
    ]),
  );

  const { exitCode } = process;
  onTestFinished(() => {
    process.exitCode = exitCode;
  });
  vi.spyOn(console, 'log').mockImplementation(() => {});
  printVerdicts(results);
  expect(process.exitCode).toBe(1);
});
