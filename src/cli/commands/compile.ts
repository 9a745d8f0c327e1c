import { writeFileSync } from 'node:fs';
import { defineCommand, UsageError } from '../lib/command.ts';
import { IG_OPTION, loadNamedGuides } from '../lib/guides.ts';
import { onFile } from '../lib/inputs.ts';
import { jsonText } from '../lib/json.ts';

export const run = defineCommand(
  {
    usage: 'compile GUIDE... [options]',
    description: `Compiles implementation guides into rules for a Worker or a browser, which cannot read packages. The result is JSON,
for --ig, the "rules" option of validate(), and parseSettings(). An earlier version of mhd-gateway cannot use it.

A guide is a .tgz, a folder, one definition, or NAME#VERSION in the FHIR package cache. Those in FHIR_PACKAGES are
included. A rule that cannot be compiled is listed on standard error.`,
    positionals: true,
    options: {
      ig: { ...IG_OPTION, help: 'A guide, named as validate names one. Repeatable.' },
      output: { short: 'o', value: 'FILE', help: 'Write here in place of standard output' },
    },
    examples: ['mhd-gateway compile registry-guide.tgz --output rules.json'],
  },
  async ({ ig = [], output }, guides) => {
    const rules = await loadNamedGuides([...guides, ...ig]);
    if (!rules) throw new UsageError('Name a guide to compile.');
    const text = jsonText(rules);
    if (output === undefined) process.stdout.write(text);
    else onFile('write', output, () => writeFileSync(output, text));
    return 0;
  },
);
