import { writeFileSync } from 'node:fs';
import type { Resource } from 'fhir/r4';
import { isError } from '../../fhir/outcome.ts';
import { parseResource } from '../../fhir/parse.ts';
import { type ElementStatus, mustSupportReport } from '../../validator/must-support/index.ts';
import { reportPage } from '../../validator/must-support/page.ts';
import { CAVEAT, headline, type Table, tablesOf } from '../../validator/must-support/tables.ts';
import { checkResource } from '../../validator/validation/check.ts';
import { AU_PS_BUNDLE, isSummary } from '../../validator/validation/summary.ts';
import { defineCommand, UsageError } from '../lib/command.ts';
import { inputName, listInputs, onFile, readInput } from '../lib/inputs.ts';
import { jsonText } from '../lib/json.ts';
import { counted, paint, printable, type Style } from '../lib/terminal.ts';

interface InputFile {
  file: string;
  status: 'valid' | 'invalid' | 'not-a-summary' | 'unreadable';
  /** Why it is unreadable. */
  reason?: string;
}

const STYLES: Record<ElementStatus, Style> = {
  seen: 'green',
  alternative: 'green',
  'not-seen': 'yellow',
  'not-judged': 'dim',
};

async function readSummary(path: string): Promise<[InputFile, Resource?]> {
  const file = inputName(path);
  const { resource, issues } = parseResource(await readInput(path));
  if (!resource) return [{ file, status: 'unreadable', reason: issues[0]?.details?.text }];
  if (!isSummary(resource)) return [{ file, status: 'not-a-summary' }];
  const isValid = ![...issues, ...checkResource(resource, { profile: AU_PS_BUNDLE, isExact: true }).issues].some(
    isError,
  );
  return [{ file, status: isValid ? 'valid' : 'invalid' }, resource];
}

function fileTable(files: InputFile[]): Table {
  const problems = files.filter(({ status }) => status !== 'valid');
  const texts = {
    valid: '',
    invalid: 'counted, but not valid AU PS: run "mhd-gateway validate" on it',
    'not-a-summary': 'left out: not a patient summary',
    unreadable: 'left out: it cannot be read',
  };
  return {
    title: 'Files',
    summary: `${files.length - problems.length} of ${counted(files.length, 'file')} valid AU PS`,
    headings: ['File', 'Status'],
    rows: problems.map(({ file, status }) => ({ status: 'not-seen', cells: [file, texts[status]] })),
    notes: [],
  };
}

function terminalTable({ title, summary, headings, rows, notes }: Table): string {
  const cells = rows.map((row) => row.cells.map(printable));
  const widths = headings.map((heading, column) =>
    cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), heading.length),
  );
  const line = (row: string[], style: Style): string => {
    const padded = row.slice(0, -1).map((cell, column) => cell.padEnd(widths[column] ?? 0));
    return `  ${padded.join('  ')}  ${paint(style, row.at(-1) ?? '')}`;
  };
  const body = rows.map(({ status }, index) => line(cells[index] ?? [], STYLES[status]));
  const head = rows.length > 0 ? [paint('dim', line(headings, 'dim'))] : [];
  return [`${paint('bold', title)}: ${summary}`, ...head, ...body, ...notes.map((note) => `  ${note}`)].join('\n');
}

export const run = defineCommand(
  {
    usage: 'report FILE... [options]',
    description: `Shows which of AU PS's Must Support elements and sections your summaries cover, with the producer's obligation for
each. Give it many summaries: one seldom has something to say everywhere. A folder stands for the .json and .xml files
below it, and "-" for standard input.

Exit code: 0 whatever the coverage, 1 when a file cannot be read as FHIR, 2 when the call cannot be carried out.`,
    positionals: true,
    options: {
      json: { help: 'Print the report as JSON' },
      html: { value: 'FILE', help: 'Also write it here, as one self-contained page' },
    },
    examples: ['mhd-gateway report outbox/', 'mhd-gateway report outbox/ --html coverage.html'],
  },
  async ({ json, html }, paths) => {
    if (paths.length === 0) throw new UsageError('Name the summaries, or a folder of them.');
    const inputs: [InputFile, Resource?][] = [];
    for (const path of new Set(listInputs(paths, ['.json', '.xml']))) inputs.push(await readSummary(path));
    const files = inputs.map(([file]) => file);
    const unreadable = files.filter(({ status }) => status === 'unreadable');
    for (const { file, reason } of unreadable) process.stderr.write(`${printable(`${file}: ${reason}`)}\n`);

    const report = mustSupportReport(inputs.map(([, summary]) => summary));
    if (report.summaries === 0) throw new UsageError('None of the files is a patient summary.');
    if (html !== undefined) onFile('write', html, () => writeFileSync(html, reportPage(report, [fileTable(files)])));
    const tables = [...tablesOf(report), fileTable(files)].map(terminalTable);
    const text = [...tables, `${paint('bold', headline(report))}\n${CAVEAT}`].join('\n\n');
    process.stdout.write(json ? jsonText({ ...report, files }, 2) : `${text}\n`);
    return unreadable.length > 0 ? 1 : 0;
  },
);
