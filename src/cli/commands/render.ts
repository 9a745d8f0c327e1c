import { RenderError, render } from '../../reading/render.ts';
import { defineCommand, UsageError } from '../lib/command.ts';
import { inputName, readInput, STANDARD_INPUT } from '../lib/inputs.ts';
import { printable } from '../lib/terminal.ts';

const ONE_INPUT = 'Name one file, or pipe a summary to standard input.';

export const run = defineCommand(
  {
    usage: 'render FILE',
    description: `Writes a patient summary to standard output as one HTML page, which has no script and loads nothing. The file
is FHIR JSON or XML, and "-" stands for standard input. It is not validated.

Exit code: 0 when the page is written, 1 when the file is not a FHIR document, 2 when the call cannot be carried out.`,
    positionals: true,
    options: {},
    examples: ['mhd-gateway render summary.json > summary.html'],
  },
  async (_, paths) => {
    if (paths.length > 1 || (paths.length === 0 && process.stdin.isTTY)) throw new UsageError(ONE_INPUT);
    const [path = STANDARD_INPUT] = paths;
    const bytes = await readInput(path);
    if (paths.length === 0 && bytes.length === 0) throw new UsageError(ONE_INPUT);
    try {
      process.stdout.write(render(bytes));
      return 0;
    } catch (error) {
      if (!(error instanceof RenderError)) throw error;
      process.stderr.write(`${printable(`${inputName(path)}: ${error.message}`)}\n`);
      return 1;
    }
  },
);
