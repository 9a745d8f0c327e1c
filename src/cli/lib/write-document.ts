import { writeFileSync } from 'node:fs';
import { UsageError } from './command.ts';
import { onFile } from './inputs.ts';
import { isPlainText } from './terminal.ts';

/** Writes the bytes unchanged, to the file or else to standard output. A terminal gets only plain text. */
export function writeDocument(bytes: Uint8Array, file: string | undefined): void {
  if (file !== undefined) onFile('write', file, () => writeFileSync(file, bytes));
  else if (process.stdout.isTTY && !isPlainText(bytes)) {
    throw new UsageError('The document is not plain text. Save it with --output FILE.');
  } else process.stdout.write(bytes);
}
