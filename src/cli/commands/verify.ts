import { userInfo } from 'node:os';
import { lastSeal } from '../../features/seals/chain.ts';
import { checkTrail } from '../../features/seals/check.ts';
import type { SealKey } from '../../features/seals/keys.ts';
import { relabel } from '../../maintenance/relabel.ts';
import { findUnreadable, verify } from '../../maintenance/verify.ts';
import { Repository } from '../../storage/store/repository.ts';
import type { Stores } from '../../storage/store/stores.ts';
import { defineCommand, UsageError } from '../lib/command.ts';
import { createProgress } from '../lib/progress.ts';
import { counted, printable } from '../lib/terminal.ts';
import { commandLineSettings } from '../operator/patients.ts';
import { reportDamage } from '../operator/reports.ts';
import { commandLineKeys, reportTrail } from '../operator/seals.ts';
import { STORE_OPTIONS, WHICH_STORE, withStores } from '../operator/stores.ts';

const DESCRIPTION = `Reads every document and checks it against its hash, and reads every version of every resource.
It also lists those with a restricted label inside that their metadata lacks.
With AUDIT_SEAL_KEY set, it checks the audit trail against its seals too.
Exits with 1 if anything is missing, damaged or tampered with, or else with 2 if a seal's key was not given.
${WHICH_STORE}`;

const LOGGED_SEAL = /^[1-9]\d{0,14}:[A-Za-z\d+/]{43}=$/;

async function verifyContents(stores: Stores, relabels = false): Promise<number> {
  const progress = createProgress('Documents checked:');
  const { checked, damage, unlabelled } = await verify(stores, progress.advance).finally(progress.clear);
  console.log(`Checked ${counted(checked, 'document')}: ${damage.length || 'none'} damaged.`);
  for (const document of unlabelled) {
    if (document.problem) {
      console.log(`DocumentReference/${document.id}: its labels were not checked. ${printable(document.problem)}`);
      continue;
    }
    if (relabels) await relabel(stores, document, userInfo().username, commandLineSettings());
    const outcome = relabels ? 'and is now restricted' : 'but is not restricted; add --relabel to restrict it';
    console.log(`DocumentReference/${document.id}: it is labelled ${document.codes.join(' and ')} inside, ${outcome}`);
  }
  const unreadable = await findUnreadable(stores.database);
  for (const reference of unreadable) console.log(`${reference}: its JSON is damaged`);
  return reportDamage(damage) || Number(unreadable.length > 0);
}

async function verifyTrail(repository: Repository, keys: SealKey[], logged?: string): Promise<number> {
  const progress = createProgress('Audit records checked:');
  const report = await checkTrail(repository, { keys, logged, onProgress: progress.advance }).finally(progress.clear);
  return reportTrail(report, keys.length > 0);
}

export const run = defineCommand(
  {
    usage: 'verify [options]',
    description: DESCRIPTION,
    options: {
      relabel: { help: 'Restrict the documents that have a restricted label inside' },
      audit: { help: 'Check only the audit trail' },
      seal: { value: 'SEAL', help: 'The latest seal in the log, which the trail must have' },
      ...STORE_OPTIONS,
    },
    examples: ['mhd-gateway verify --audit --seal "$LATEST_SEAL"'],
  },
  ({ wrangler, relabel: relabels, audit, seal }) => {
    if (audit && relabels) throw new UsageError('--audit reads no documents, so it cannot --relabel them.');
    if (seal !== undefined && !LOGGED_SEAL.test(seal))
      throw new UsageError('--seal must be the whole "seal" of a log line: a number, a colon and 44 characters.');

    return withStores({ wrangler }, async (stores) => {
      const repository = new Repository(stores.database);
      const keys = await commandLineKeys();
      if (audit) return verifyTrail(repository, keys, seal);
      const code = await verifyContents(stores, relabels);
      if (keys.length > 0 || seal) return verifyTrail(repository, keys, seal).then((trailCode) => code || trailCode);
      if (await lastSeal(repository))
        console.log('The audit trail was not checked, because AUDIT_SEAL_KEY is not set.');
      return code;
    });
  },
);
