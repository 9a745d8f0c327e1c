import { statSync } from 'node:fs';
import { type Issue, isError } from '../../fhir/outcome.ts';
import { locateIssues } from '../../fhir/position.ts';
import { sniffFormat } from '../../fhir/text.ts';
import { signatureIssues } from '../../validator/signatures/check.ts';
import { isSignatureIssue } from '../../validator/signatures/verdict.ts';
import { createTerminologyCheck } from '../../validator/terminology/check.ts';
import { validationOutcome, validatorFor } from '../../validator/validation/check.ts';
import { strictly } from '../../validator/validation/strict.ts';
import type { FileResult } from '../formats/format.ts';
import { junitReport } from '../formats/junit.ts';
import { sarifReport } from '../formats/sarif.ts';
import { profilesLine, textReport } from '../formats/text.ts';
import { defineCommand, httpUrl, UsageError, type Values } from '../lib/command.ts';
import { guidesFor, IG_OPTION, loadNamedGuides } from '../lib/guides.ts';
import { inputName, listInputs, onFile, readInput, STANDARD_INPUT } from '../lib/inputs.ts';
import { jsonText } from '../lib/json.ts';
import { orNothing } from '../lib/or-nothing.ts';
import { createProgress } from '../lib/progress.ts';
import { readNamedSigners, TRUST_OPTION } from '../lib/signers.ts';
import { stopSignal } from '../lib/stop-signal.ts';
import { counted, printableLines } from '../lib/terminal.ts';

const FILE_EXTENSION = 'http://hl7.org/fhir/StructureDefinition/operationoutcome-file';
/** Longer than the gateway's, since nobody's request is waiting. */
const TERMINOLOGY_TIMEOUT_MS = 15_000;
const NO_INPUT = 'Name a file or a folder, or pipe a resource to standard input.';
const EXTENSIONS = ['.json', '.xml'];
const TRUST_EXTENSIONS = ['.pem', '.crt', '.cer'];
const FORMATS = ['text', 'json', 'sarif', 'junit'] as const;

const OPTIONS = {
  profile: { value: 'URL', help: 'Validate against this profile' },
  ig: IG_OPTION,
  trust: TRUST_OPTION,
  publishable: { help: 'Count it as an error when the gateway would refuse to publish a valid document' },
  strict: { help: 'Count misspelt extensions, broken signatures and rules that were not checked as errors' },
  format: { value: 'NAME', help: 'Print text (the default), json, sarif or junit' },
  json: { help: 'Print one OperationOutcome a line, one for each file' },
  quiet: { short: 'q', help: 'Print errors only' },
  verbose: { short: 'v', help: 'Also say what could not be checked, such as SNOMED CT codes' },
  terminology: {
    value: 'URL',
    help: 'Ask this FHIR terminology server about codes that cannot be checked offline',
  },
  watch: { short: 'w', help: 'Validate again whenever a file, a guide or a trusted key changes, until Ctrl-C' },
  'list-profiles': { help: 'Print the URL of every profile that is built in or loaded' },
} as const;

type Options = Values<typeof OPTIONS>;

function formatOf(format: string | undefined, json: boolean | undefined): (typeof FORMATS)[number] {
  const chosen = FORMATS.find((each) => each === (format ?? (json ? 'json' : 'text')));
  if (!chosen) throw new UsageError(`--format must be one of ${FORMATS.join(', ')}, not "${format}".`);
  if (json && chosen !== 'json') throw new UsageError(`Give either --json or --format ${chosen}.`);
  return chosen;
}

export const run = defineCommand(
  {
    usage: 'validate FILE... [options]',
    description: `Checks FHIR R4 resources in JSON or XML. A patient summary is held to the loaded guide's Bundle profile
that it claims, or else to AU PS. Anything else is held to R4 and the profiles it claims. A folder stands for the .json
and .xml files below it, and "-" for standard input. The guides in FHIR_PACKAGES are loaded, as well as those in --ig.

Exit code: 0 when all are valid, 1 when any is invalid, 2 when the call cannot be carried out.`,
    positionals: true,
    options: OPTIONS,
    examples: [
      'mhd-gateway validate summary.json',
      'mhd-gateway validate outbox/ --quiet',
      'mhd-gateway validate examples/ --ig fsh-generated/resources --watch',
      'mhd-gateway validate ips.xml --profile http://hl7.org/fhir/uv/ips/StructureDefinition/Bundle-uv-ips',
      'mhd-gateway validate report.json --ig hl7.fhir.uv.genomics-reporting-3.0.0.tgz',
      'mhd-gateway validate outbox/ --publishable --format sarif > results.sarif',
    ],
  },
  (options, paths) => (options.watch ? validateOnChanges(options, paths) : validateFiles(options, paths)),
);

async function validateFiles(options: Options, paths: string[]): Promise<number> {
  const { profile, quiet, verbose, terminology } = options;
  const format = formatOf(options.format, options.json);
  const validator = validatorFor(await loadNamedGuides(options.ig));
  if (options['list-profiles']) {
    process.stdout.write(`${validator.profileUrls().toSorted().join('\n')}\n`);
    return 0;
  }
  if (profile !== undefined && !validator.hasProfile(profile)) {
    throw new UsageError(`The profile "${profile}" is not built in or loaded. --list-profiles shows those that are.`);
  }
  if (paths.length === 0 && process.stdin.isTTY) throw new UsageError(NO_INPUT);
  const files = listInputs(paths.length > 0 ? paths : [STANDARD_INPUT], EXTENSIONS);
  const signers = readNamedSigners(options.trust);
  const checkCodes =
    terminology === undefined
      ? undefined
      : createTerminologyCheck({ url: httpUrl('--terminology', terminology), timeoutMs: TERMINOLOGY_TIMEOUT_MS });

  const isShown = (issue: Issue): boolean =>
    isError(issue) ||
    (!quiet && (format === 'json' || verbose || issue.severity === 'warning' || isSignatureIssue(issue)));

  const progress = createProgress('Validating', files.length);
  const results: FileResult[] = [];
  let invalid = 0;
  for (const file of files) {
    const bytes = await readInput(file);
    if (paths.length === 0 && bytes.length === 0) throw new UsageError(NO_INPUT);
    const report = validator.checkInput(bytes, { profile, publishing: options.publishable ? 'error' : 'warning' });
    report.issues.push(...(await signatureIssues(report.resource, { signers })));
    const found = checkCodes ? await checkCodes(report) : report.issues;
    const all = options.strict ? strictly(found) : found;
    const shown = locateIssues(bytes, sniffFormat(bytes) ?? 'json', all.filter(isShown));
    const { profiles = [], nestedProfiles = [] } = report;
    const result = { file: inputName(file), shown, all, profiles, nestedProfiles };
    if (shown.some(isError)) invalid++;
    if (format === 'sarif' || format === 'junit') results.push(result);
    else if (format === 'json') {
      const extension = [{ url: FILE_EXTENSION, valueString: result.file }];
      progress.clear();
      process.stdout.write(jsonText({ ...validationOutcome(shown, validator, report), extension }));
    } else if (!quiet || shown.length > 0) {
      progress.clear();
      const profileNames = profilesLine(result, verbose);
      // With --quiet, standard output has only errors and verdicts.
      if (quiet) process.stderr.write(profileNames);
      process.stdout.write(textReport(result, quiet ? '' : profileNames));
    }
    progress.advance();
  }
  progress.clear();
  if (format === 'sarif') process.stdout.write(jsonText(sarifReport(results, validator.rules), 2));
  if (format === 'junit') process.stdout.write(junitReport(results));
  if (format === 'text' && files.length > 1) {
    process.stdout.write(`\n${counted(files.length, 'file')}: ${files.length - invalid} valid, ${invalid} invalid\n`);
  }
  return invalid > 0 ? 1 : 0;
}

async function validateOnChanges(options: Options, paths: string[]): Promise<number> {
  const format = formatOf(options.format, options.json);
  if (format === 'sarif' || format === 'junit') throw new UsageError(`--watch prints text or json, not ${format}.`);
  if (paths.length === 0 || paths.includes(STANDARD_INPUT)) {
    throw new UsageError('--watch needs files or folders, and cannot read standard input.');
  }
  const signal = stopSignal();
  const { runOnChanges } = await import('../lib/watch.ts');
  const { locateGuide } = await import('../../validator/compiler/guide-files.ts');
  const guides = guidesFor(options.ig).map((guide) => orNothing(() => locateGuide(guide)) ?? guide);
  const watched = [...paths, ...guides, ...(options.trust ?? [])];
  for (const path of watched) onFile('read', path, () => statSync(path));

  async function validateOrSayWhyNot(): Promise<void> {
    try {
      await validateFiles(options, paths);
    } catch (error) {
      // A guide that is half edited, or a file that is gone, may be mended by the next change.
      if (!(error instanceof UsageError)) throw error;
      process.stderr.write(`${printableLines(error.message)}\n`);
    }
    process.stderr.write('Watching for changes. Press Ctrl-C to stop.\n\n');
  }
  await runOnChanges(watched, [...EXTENSIONS, ...TRUST_EXTENSIONS], validateOrSayWhyNot, signal);
  return 0;
}
