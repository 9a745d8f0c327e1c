import { userInfo } from 'node:os';
import { relabel } from '../../maintenance/relabel.ts';
import { findUnreadable, verify } from '../../maintenance/verify.ts';
import { defineCommand } from '../lib/command.ts';
import { createProgress } from '../lib/progress.ts';
import { counted } from '../lib/terminal.ts';
import { commandLineSettings } from '../operator/patients.ts';
import { reportDamage } from '../operator/reports.ts';
import { STORE_OPTIONS, WHICH_STORE, withStores } from '../operator/stores.ts';

export const run = defineCommand(
  {
    usage: 'verify [options]',
    description: `Reads every document and checks it against its hash, and reads every version of every resource.\nExits with 1 if any is missing or damaged.\nIt also lists those with a restricted label inside that their metadata lacks.\n${WHICH_STORE}`,
    options: { relabel: { help: 'Restrict the documents that have a restricted label inside' }, ...STORE_OPTIONS },
  },
  ({ wrangler, relabel: relabels }) =>
    withStores({ wrangler }, async (stores) => {
      const progress = createProgress('Documents checked:');
      const { checked, damage, unlabelled } = await verify(stores, progress.advance).finally(progress.clear);
      console.log(`Checked ${counted(checked, 'document')}: ${damage.length || 'none'} damaged.`);
      for (const document of unlabelled) {
        if (relabels) await relabel(stores, document, userInfo().username, commandLineSettings());
        const outcome = relabels ? 'and is now restricted' : 'but is not restricted; add --relabel to restrict it';
        console.log(
          `DocumentReference/${document.id}: it is labelled ${document.codes.join(' and ')} inside, ${outcome}`,
        );
      }
      const unreadable = await findUnreadable(stores.database);
      for (const reference of unreadable) console.log(`${reference}: its JSON is damaged`);
      return reportDamage(damage) || Number(unreadable.length > 0);
    }),
);
