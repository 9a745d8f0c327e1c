import { prepareUnmerge } from '../../features/merging/unmerge.ts';
import { defineCommand, UsageError } from '../lib/command.ts';
import { counted } from '../lib/terminal.ts';
import { AUDITED_OPTIONS, commitAtCommandLine, patientNamed } from '../operator/patients.ts';
import { STORE_OPTIONS, WHICH_STORE, withStores } from '../operator/stores.ts';

export const run = defineCommand(
  {
    usage: 'unmerge SOURCE [options]',
    description: `Undoes the merge of the Patient with this id. What moved goes back, and a review is opened for what\narrived in between. ${WHICH_STORE}`,
    positionals: true,
    options: { ...AUDITED_OPTIONS, ...STORE_OPTIONS },
    examples: ['mhd-gateway unmerge Patient/019b2e5c-7a10-7c3e-9f41-5d0c8a6b2e17'],
  },
  (options, [name, extra]) => {
    if (!name || extra) throw new UsageError('Give one Patient: the one that was replaced.');
    return withStores({ wrangler: options.wrangler }, async (stores) => {
      const { source, target, documents } = await commitAtCommandLine(stores, 'unmerging', options, async (context) =>
        prepareUnmerge(await patientNamed(name, context), context),
      );
      console.log(
        `${options['dry-run'] ? 'Would separate' : 'Separated'} Patient/${source.id} from Patient/${target.id}, with ${counted(documents, 'document')}.`,
      );
      return 0;
    });
  },
);
