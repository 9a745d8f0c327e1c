#!/usr/bin/env node
import { VERSION } from '../common/version.ts';
import { COMMANDS } from './commands/index.ts';
import { table, UsageError } from './lib/command.ts';
import { printable, printableLines } from './lib/terminal.ts';

const HELP = `Usage: mhd-gateway COMMAND [options]

An IHE MHD gateway that validates AU Patient Summaries.

Commands:
${table([...COMMANDS].map(([name, { summary }]) => [name, summary]))}

Run "mhd-gateway COMMAND --help" for a command's options, or "mhd-gateway --version".
`;

/** What a shell reports for a program stopped by SIGPIPE. */
const BROKEN_PIPE = 141;

async function main([name, ...args]: string[]): Promise<number> {
  if (name === 'help' && args[0]) return main([args[0], '--help']);
  if (name === 'help' || name === '--help' || name === '-h') {
    process.stdout.write(HELP);
    return 0;
  }
  if (name === '--version' || name === '-v') {
    process.stdout.write(`${VERSION}\n`);
    return 0;
  }
  const command = COMMANDS.get(name ?? '');
  if (!command) {
    process.stderr.write(name ? `mhd-gateway: unknown command "${printable(name)}".\n\n${HELP}` : HELP);
    return 2;
  }
  try {
    return await (await command.load()).run(args);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    const message = printableLines(error.message);
    process.stderr.write(`mhd-gateway ${name}: ${message}\nRun "mhd-gateway ${name} --help" for its options.\n`);
    return 2;
  }
}

// A reader such as `head` may close the pipe early, which deserves no stack trace.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
  process.exit(BROKEN_PIPE);
});

process.exitCode = await main(process.argv.slice(2));
