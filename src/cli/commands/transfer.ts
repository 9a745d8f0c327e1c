import { MaintenanceError } from '../../maintenance/error.ts';
import { clashingReferences, transfer } from '../../maintenance/transfer.ts';
import { owners } from '../../storage/store/owner.ts';
import { Repository } from '../../storage/store/repository.ts';
import { defineCommand, UsageError } from '../lib/command.ts';
import { counted } from '../lib/terminal.ts';
import { AUDITED_OPTIONS, commandLineAudit, commandLineSettings } from '../operator/patients.ts';
import { STORE_OPTIONS, WHICH_STORE, withStores } from '../operator/stores.ts';

const DESCRIPTION = `Gives one owner's documents, directory entries and statements to another, for a clinic that is sold or
changes its issuer. An owner is an organisation's id as its tokens give it, such as an HPI-O, or ISSUER|CLIENT_ID.
If it is interrupted, run it again to carry on. ${WHICH_STORE}`;

function ownerNamed(name: string): string {
  const [, issuer, client] = /^([^|]+)\|(.+)$/.exec(name) ?? [];
  const organization = owners.organization(name);
  // An HPI-O can be written as system|value too.
  const isHpio = organization !== JSON.stringify(['organization', name]);
  return issuer && client && !isHpio ? owners.client(issuer, client) : organization;
}

export const run = defineCommand(
  {
    usage: 'transfer FROM TO [options]',
    description: DESCRIPTION,
    positionals: true,
    options: {
      force: { help: "Go ahead where the two use one reference for different patients; TO's meaning stays" },
      ...AUDITED_OPTIONS,
      ...STORE_OPTIONS,
    },
    examples: [
      'mhd-gateway transfer 8003621566684455 8003626566674560 --reason "Practice sold"',
      "mhd-gateway transfer 'https://old.example|gp-app' 'https://new.example|gp-app'",
    ],
  },
  (options, [fromName, toName, extra]) => {
    if (!fromName || !toName || extra) throw new UsageError('Give two owners: the present one, and then the new one.');
    const [from, to] = [ownerNamed(fromName), ownerNamed(toName)];
    if (from === to) throw new UsageError('These are one owner.');
    return withStores({ wrangler: options.wrangler }, async ({ database }) => {
      const context = { repository: new Repository(database), settings: commandLineSettings() };
      const clashes = options.force ? [] : await clashingReferences({ from, to }, context.repository);
      if (clashes.length > 0) {
        throw new MaintenanceError(
          `The two owners use ${counted(clashes.length, 'reference')} for different patients, such as ${clashes.slice(0, 3).join(', ')}. ` +
            `A document that gave only such a reference would be filed under the patient of ${toName}. Nothing was changed. ` +
            'Add --force once the software that is moving has stopped using them.',
        );
      }
      const isDryRun = options['dry-run'];
      const audit = isDryRun
        ? undefined
        : commandLineAudit(`transferring from ${fromName} to ${toName}`, options, context.repository);
      const { patients, resources } = await transfer({ from, to }, context, audit);
      if (patients + resources === 0) throw new MaintenanceError(`${fromName} owns nothing here. Nothing was changed.`);
      const what = `${counted(resources, 'resource')}, and what was said of ${counted(patients, 'patient')},`;
      console.log(`${isDryRun ? 'Would transfer' : 'Transferred'} ${what} from ${fromName} to ${toName}.`);
      return 0;
    });
  },
);
