import { writeFileSync } from 'node:fs';
import {
  type Composed,
  ComposeError,
  type ComposeOptions,
  compose,
  type NamedContent,
  type Note,
} from '../../compose/index.ts';
import { leftOut } from '../../compose/notes.ts';
import { composeFrom } from '../lib/au-core.ts';
import { defineCommand, httpUrl, UsageError, type Values } from '../lib/command.ts';
import { inputName, listInputs, onFile, readInput, STANDARD_INPUT } from '../lib/inputs.ts';
import { jsonText } from '../lib/json.ts';
import { connect, exitCodeOf, PATIENT_OPTIONS, patientOf } from '../lib/remote.ts';
import { printable, printableJson, printableLines } from '../lib/terminal.ts';

const EXTENSIONS = ['.json', '.ndjson', '.jsonl', '.xml'];
const NO_INPUT = 'Name files or folders, pipe resources to standard input, or give --from.';

const OPTIONS = {
  ...PATIENT_OPTIONS,
  patient: { value: 'ID', help: "The patient, by their id (default: the input's only patient)" },
  from: { value: 'URL', help: "Read the records from this AU Core server's FHIR base" },
  token: { value: 'TOKEN', help: 'A bearer token for that server (default: $MHD_FROM_TOKEN, and never $MHD_TOKEN)' },
  base: { value: 'URL', help: 'The FHIR base that the files came from, for absolute references' },
  latest: { value: 'N', help: 'List each result and vital sign from its latest N occasions, or "all" (default: 3)' },
  include: { value: 'NAME', multiple: true, help: 'List this Type/ID or Type even if it is old, over or refuted' },
  exclude: { value: 'NAME', multiple: true, help: 'Keep this Type/ID or Type out of the summary' },
  author: { value: 'TYPE/ID', help: 'The author (default: a Device that stands for this software)' },
  custodian: { value: 'TYPE/ID', help: 'The Organization that keeps the summary' },
  title: { value: 'TEXT', help: 'The title (default: Patient summary)' },
  time: { value: 'INSTANT', help: "The summary's date (default: now)" },
  id: { value: 'UUID', help: "The summary's identifier (default: a random one)" },
  report: { value: 'FILE', help: 'Write what was left out or repaired to this file as JSON, not to standard error' },
} as const;

export const run = defineCommand(
  {
    usage: 'compose PATH... [options]',
    description: `Makes a draft AU Patient Summary from one patient's FHIR resources, and writes it to standard output. A file holds a
resource, a Bundle or NDJSON, in JSON or XML. A folder stands for the files below it, and "-" for standard input.
What was left out or repaired goes to standard error.

Exit code: 0 when a valid summary is written, 1 when none can be made, 2 when the call cannot be carried out.`,
    positionals: true,
    options: OPTIONS,
    examples: [
      'mhd-gateway compose records/ --patient 123 > summary.json',
      'mhd-gateway compose export.ndjson --ihi 8003608129473500 --latest all | mhd-gateway render > summary.html',
      'mhd-gateway compose --from https://clinic.example.org/fhir --patient 123 | mhd-gateway publish -',
    ],
  },
  async (values, paths) => {
    const options = composeOptions(values);
    try {
      return await exitCodeOf('compose', async () => {
        const { json, notes } = await (values.from === undefined ? fromFiles : fromServer)(paths, values, options);
        const { report } = values;
        if (report) onFile('write', report, () => writeFileSync(report, jsonText(notes, 2)));
        else process.stderr.write(notes.map(noteText).join(''));
        process.stdout.write(`${printableJson(json)}\n`);
      });
    } catch (error) {
      if (!(error instanceof ComposeError)) throw error;
      if (error.code === 'option') throw new UsageError(error.message);
      process.stderr.write(`compose: failed. ${printableLines(error.message)}\n`);
      return 1;
    }
  },
);

function composeOptions(values: Values<typeof OPTIONS>): ComposeOptions {
  const { latest, include, exclude, author, custodian, title, time, id, base } = values;
  if (latest !== undefined && !/^(all|[1-9]\d*)$/.test(latest))
    throw new UsageError(`--latest must be "all" or a whole number from 1, not "${latest}".`);
  const key = patientOf(values);
  return {
    ...{ include, exclude, author, custodian, title, time, id },
    patient: key && 'identifier' in key ? `${key.identifier.system}|${key.identifier.value}` : values.patient,
    latest: latest === undefined ? undefined : Number(latest.replace('all', 'Infinity')),
    base: base && httpUrl('--base', base),
  };
}

async function fromFiles(
  paths: string[],
  { token }: Values<typeof OPTIONS>,
  options: ComposeOptions,
): Promise<Composed> {
  if (token !== undefined) throw new UsageError('--token is for the server in --from.');
  if (paths.length === 0 && process.stdin.isTTY) throw new UsageError(NO_INPUT);
  const passedOver: Note[] = [];
  const files = listInputs(paths.length > 0 ? paths : [STANDARD_INPUT], EXTENSIONS, (file) =>
    passedOver.push(leftOut(file, 'not-fhir', `Its name does not end in ${EXTENSIONS.join(', ')}.`)),
  );
  const inputs: NamedContent[] = [];
  for (const file of new Set(files)) {
    const content = await readInput(file);
    if (paths.length === 0 && content.length === 0) throw new UsageError(NO_INPUT);
    inputs.push({ name: inputName(file), content, optional: paths.length > 0 && !paths.includes(file) });
  }
  const composed = compose(inputs, options);
  return { ...composed, notes: [...passedOver, ...composed.notes] };
}

function fromServer(paths: string[], values: Values<typeof OPTIONS>, options: ComposeOptions): Promise<Composed> {
  const { patient } = options;
  if (paths.length > 0 || options.base) throw new UsageError('--from takes no files and no --base.');
  if (!patient) throw new UsageError('--from needs --patient, --ihi or --identifier.');
  const url = httpUrl('--from', values.from ?? '');
  // The gateway's own credentials are for another server, which may be at the other end of a pipe.
  const connection = connect({ url, token: values.token ?? process.env.MHD_FROM_TOKEN ?? '' });
  return composeFrom(connection, { ...options, patient });
}

function noteText({ action, about, path, reference, message }: Note): string {
  const place = [about, path && `at ${path}`, reference && `(${reference})`].filter(Boolean).join(' ');
  return `${printable(`${action.replace('-', ' ')}: ${place}: ${message}`)}\n`;
}
