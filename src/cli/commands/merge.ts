import { prepareMerge } from '../../features/merging/merge.ts';
import { defineCommand, UsageError } from '../lib/command.ts';
import { counted } from '../lib/terminal.ts';
import { AUDITED_OPTIONS, commitAtCommandLine, patientNamed } from '../operator/patients.ts';
import { STORE_OPTIONS, WHICH_STORE, withStores } from '../operator/stores.ts';

export const run = defineCommand(
  {
    usage: 'merge SOURCE TARGET [options]',
    description: `Merges two records of one patient, each given by its Patient's id. TARGET survives, and gains SOURCE's\ndocuments and identifiers. \`unmerge\` undoes it. ${WHICH_STORE}`,
    positionals: true,
    options: {
      'surviving-ihi': { value: 'NUMBER', help: 'The IHI that stays current, when the two have different ones' },
      ...AUDITED_OPTIONS,
      ...STORE_OPTIONS,
    },
    examples: [
      'mhd-gateway merge Patient/019b2e5c-7a10-7c3e-9f41-5d0c8a6b2e17 Patient/019b2e5d-0c42-7a81-8b3d-2f6e1a9c4d05',
    ],
  },
  (options, [sourceName, targetName, extra]) => {
    if (!sourceName || !targetName || extra)
      throw new UsageError('Give two Patients: the one that is replaced, and then the one that survives.');
    return withStores({ wrangler: options.wrangler }, async (stores) => {
      const {
        source,
        target,
        documents,
        warnings = [],
      } = await commitAtCommandLine(stores, 'merging', options, async (context) => {
        const [source, target] = [await patientNamed(sourceName, context), await patientNamed(targetName, context)];
        return prepareMerge({ source, target, survivingIhi: options['surviving-ihi'] }, context);
      });
      console.log(
        `${options['dry-run'] ? 'Would merge' : 'Merged'} Patient/${source.id} into Patient/${target.id}, with ${counted(documents, 'document')}.`,
      );
      for (const { details } of warnings) process.stderr.write(`warning: ${details?.text}\n`);
      return 0;
    });
  },
);
