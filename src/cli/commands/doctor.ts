import { examine } from '../doctor/examine.ts';
import type { Finding } from '../doctor/finding.ts';
import { defineCommand } from '../lib/command.ts';
import { counted, paint, printable } from '../lib/terminal.ts';
import { reportingFailures } from '../operator/failures.ts';
import { placeOf } from '../operator/stores.ts';

const DESCRIPTION = `Checks the settings, stores, token issuers, terminology server, audit repository and clock, and says how to mend
each fault. Run it as the gateway's user, with the gateway's environment.
It writes, reads and deletes one row and one object.
Exits with 1 if it finds a fault. Warnings do not change the exit code.`;

const COLOURS = { ok: 'green', warning: 'yellow', fault: 'red' } as const;
const LEVEL_WIDTH = 9;
const PART_WIDTH = 13;

function print(part: string, { level, text, fix }: Finding): void {
  console.log(paint(COLOURS[level], level.padEnd(LEVEL_WIDTH)) + part.padEnd(PART_WIDTH) + printable(text));
  if (fix) console.log(`${' '.repeat(LEVEL_WIDTH + PART_WIDTH)}Fix: ${fix}`);
}

export const run = defineCommand(
  {
    usage: 'doctor [options]',
    description: DESCRIPTION,
    options: {
      wrangler: { value: 'local|remote', help: 'Check the Worker of ./wrangler.toml: its vars, D1 and R2' },
    },
  },
  ({ wrangler }) =>
    reportingFailures(async () => {
      const place = placeOf(wrangler);
      const variables = place && (await (await import('../operator/wrangler-stores.ts')).wranglerVariables());
      const counts = { ok: 0, warning: 0, fault: 0 };
      function report(part: string, findings: Finding[]): void {
        for (const finding of findings) {
          counts[finding.level]++;
          print(part, finding);
        }
      }
      await examine({ ...process.env, ...variables }, report, place);
      console.log(`\nFound ${counted(counts.fault, 'fault')} and ${counted(counts.warning, 'warning')}.`);
      return counts.fault > 0 ? 1 : 0;
    }),
);
