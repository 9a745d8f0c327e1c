import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Bundle } from 'fhir/r4';
import { ClientError } from '../../client/errors.ts';
import { openLink, type SharedFile } from '../../client/links/open.ts';
import { describeLink } from '../../client/links/payload.ts';
import { mediaTypeEssence } from '../../fhir/media-types.ts';
import { parseResource } from '../../fhir/parse.ts';
import { askSecret } from '../lib/ask-secret.ts';
import { defineCommand, UsageError } from '../lib/command.ts';
import { onFile, readInput, STANDARD_INPUT } from '../lib/inputs.ts';
import { readText } from '../lib/read-text.ts';
import { exitCodeOf } from '../lib/remote.ts';
import { counted, printable } from '../lib/terminal.ts';
import { writeDocument } from '../lib/write-document.ts';

const EXTENSIONS = new Map([
  ['application/fhir+json', 'json'],
  ['application/smart-api-access', 'json'],
  ['application/smart-health-card', 'smart-health-card'],
  ['application/pdf', 'pdf'],
]);

export const run = defineCommand(
  {
    usage: 'open LINK --recipient NAME [options]',
    description: `Receives a SMART Health Link from any server, and writes its document to standard output, byte for byte. LINK is
"shlink:/..." or a viewer's URL that ends with one. "-" reads it from standard input, which keeps its key out of process
lists. The document is not validated.

Exit code: 0 when it is written, 1 when the link cannot be opened, 2 when the call cannot be carried out.`,
    positionals: true,
    options: {
      recipient: { value: 'NAME', help: 'Who is opening it. The person who shared it may be shown this.' },
      passcode: { value: 'TEXT', help: 'Its passcode (default: $MHD_PASSCODE, or else a terminal asks for it)' },
      file: { value: 'N', help: 'Which of its files to write, counting from 1 (default: the one FHIR document)' },
      output: { value: 'FILE', short: 'o', help: 'Write to this file instead of standard output' },
      all: { value: 'FOLDER', help: 'Write every file into this folder' },
      'max-bytes': { value: 'N', help: 'The limit on its files together (default: 33554432, which is 32 MiB)' },
      timeout: { value: 'SECONDS', help: 'The time limit (default: 60)' },
    },
    examples: [
      "mhd-gateway open 'shlink:/eyJ1cmwi...' --recipient 'Example Clinic' | mhd-gateway render - > summary.html",
      "mhd-gateway open - --recipient 'Example Clinic' --all received < link.txt",
    ],
  },
  (values, [given, extra]) =>
    exitCodeOf('open', async () => {
      const { recipient, output, all } = values;
      if (given === undefined || extra !== undefined) throw new UsageError('Give one link.');
      if (!recipient?.trim()) throw new UsageError('Say who is opening the link, with --recipient NAME.');
      if (all !== undefined && (output ?? values.file) !== undefined)
        throw new UsageError('--all cannot be given with --file or --output.');
      const number = wholeNumber('--file', values.file);
      const maxBytes = wholeNumber('--max-bytes', values['max-bytes']);
      const seconds = wholeNumber('--timeout', values.timeout);

      const link = given === STANDARD_INPUT ? readText('The link', await readInput(given)) : given;
      const passcode = describeLink(link).needsPasscode ? await passcodeFrom(values.passcode) : undefined;
      const { files } = await openLink(link, { recipient, passcode, maxBytes, timeoutMs: seconds && seconds * 1000 });
      if (all !== undefined) return writeAll(files, all);
      const file = number === undefined ? documentAmong(files) : files[number - 1];
      if (!file) throw new UsageError(`Choose a file with --file N, or save each with --all FOLDER.${listOf(files)}`);
      writeDocument(file.bytes, output);
      if (files.length > 1 || file.isWithdrawn)
        process.stderr.write(`Wrote file ${files.indexOf(file) + 1}.${listOf(files)}\n`);
    }),
);

function wholeNumber(option: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new UsageError(`${option} must be a whole number above zero, not "${text}".`);
}

async function passcodeFrom(option: string | undefined): Promise<string> {
  const passcode = option || process.env.MHD_PASSCODE || (process.stdin.isTTY && (await askSecret('Passcode: ')));
  if (passcode) return passcode;
  throw new UsageError('This link needs its passcode. Give it in MHD_PASSCODE or with --passcode.');
}

/** The one file, or else the one FHIR document. A withdrawn file is never chosen, because it might then be published. */
function documentAmong(files: SharedFile[]): SharedFile | undefined {
  const documents = files.length === 1 ? files : files.filter(isDocument);
  const valid = documents.filter(({ isWithdrawn }) => !isWithdrawn);
  if (documents.length > 0 && valid.length === 0)
    throw new ClientError(
      `Its sender has withdrawn the document (${documents[0]?.status}). To see it anyway, give --file.`,
    );
  return valid.length === 1 ? valid[0] : undefined;
}

function isDocument({ bytes }: SharedFile): boolean {
  const bundle = parseResource(bytes).resource as Bundle | undefined;
  return bundle?.resourceType === 'Bundle' && bundle.type === 'document';
}

function describe({ contentType, bytes, status }: SharedFile): string {
  return printable([contentType, counted(bytes.length, 'byte'), status].filter(Boolean).join(', '));
}

function listOf(files: SharedFile[]): string {
  const lines = files.map((file, index) => `\n  ${index + 1}: ${describe(file)}`);
  return ` The link has ${counted(files.length, 'file')}:${lines.join('')}`;
}

/** The folder must be empty, so that two patients' files are never mixed. */
function writeAll(files: SharedFile[], folder: string): void {
  onFile('write', folder, () => mkdirSync(folder, { recursive: true }));
  if (onFile('read', folder, () => readdirSync(folder)).length > 0)
    throw new UsageError(`The folder ${folder} is not empty.`);
  for (const [index, file] of files.entries()) {
    // `publish` takes a folder's files by their extensions, so it passes over one that is withdrawn.
    const extension = file.isWithdrawn ? 'withdrawn' : (EXTENSIONS.get(mediaTypeEssence(file.contentType)) ?? 'bin');
    const path = join(folder, `${index + 1}.${extension}`);
    writeDocument(file.bytes, path);
    process.stdout.write(`${printable(path)}: ${describe(file)}\n`);
  }
}
