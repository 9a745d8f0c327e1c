import { hostname } from 'node:os';
import { basename } from 'node:path';
import { MEDIA_TYPES } from '../../client/describe-file.ts';
import { ClientError, type NeededOption, NO_ANSWER, OptionNeededError, TokenError } from '../../client/errors.ts';
import { derivedOid } from '../../client/provide-bundle.ts';
import { hasXdsCode, type Published, type PublishOptions } from '../../client/publish.ts';
import { isId } from '../../fhir/ids.ts';
import type { Issue } from '../../fhir/outcome.ts';
import { locateIssues } from '../../fhir/position.ts';
import { LOINC } from '../../fhir/systems.ts';
import { sniffFormat } from '../../fhir/text.ts';
import { checkResource } from '../../validator/validation/check.ts';
import { defineCommand, UsageError, type Values } from '../lib/command.ts';
import { inputName, listInputs, readInput, STANDARD_INPUT } from '../lib/inputs.ts';
import { formatIssue } from '../lib/issues.ts';
import { createProgress } from '../lib/progress.ts';
import { clientFor, PATIENT_OPTIONS, patientOf, reportFailure, SERVER_OPTIONS, systemAndValue } from '../lib/remote.ts';
import { counted, paint, printable } from '../lib/terminal.ts';

const OPTIONS = {
  ...SERVER_OPTIONS,
  ...PATIENT_OPTIONS,
  'register-patient': { help: 'Send a Patient too, for a server that does not know them yet' },
  replaces: { value: 'DOCUMENT', help: 'The DocumentReference that this one file supersedes' },
  type: { value: 'CODE', help: 'The type of document: a LOINC code, or SYSTEM|CODE' },
  'content-type': { value: 'TYPE', help: "The media type, where the file's extension does not tell it" },
  'source-id': { value: 'OID', help: "This sender's OID (default: one derived from the host name)" },
} as const;

const FLAGS: Record<NeededOption, string> = {
  patient: '--ihi, --identifier or --patient',
  registerPatient: '--register-patient',
  contentType: '--content-type',
};

export const run = defineCommand(
  {
    usage: 'publish FILE... [options]',
    description: `Sends documents to an MHD server (ITI-65), one submission a file. A folder stands for the documents below it,
and "-" for standard input. Metadata comes from a FHIR document or a CDA header; any other file needs a patient
option. What the server already has is not stored again, so an interrupted run can simply be repeated.

Exit code: 0 when the server has every file, 1 when it lacks any, 2 when the call cannot be carried out.`,
    positionals: true,
    options: OPTIONS,
    examples: [
      'mhd-gateway publish summary.json --url https://mhd.example.org/fhir',
      'mhd-gateway publish letters/ --ihi 8003608129473500 --type 57133-1',
      'mhd-gateway publish corrected.json --replaces DocumentReference/123',
    ],
  },
  async (values, paths) => {
    if (paths.length === 0) throw new UsageError('Name the files or folders to publish.');
    const client = clientFor(values, sourceIdOf(values));
    const replaces = replacedBy(values);
    const options = publishOptions(values);
    const files = listInputs(paths, Object.keys(MEDIA_TYPES));
    if (replaces && files.length > 1) throw new UsageError('--replaces takes one file.');

    const progress = createProgress('Publishing', files.length);
    const tally = { published: 0, 'already there': 0, failed: 0, 'not tried': files.length };
    for (const file of files) {
      const name = inputName(file);
      const bytes = await readInput(file);
      const named = { ...options, name: file === STANDARD_INPUT ? undefined : basename(file) };
      const sending = replaces ? client.replace(replaces, bytes, named) : client.publish(bytes, named);
      const result = await sending.catch(asClientError);
      progress.clear();
      tally['not tried']--;
      if (result instanceof ClientError) {
        tally.failed++;
        reportFailure(name, messageOf(result), placed(result.issues, bytes));
        if (result.status === NO_ANSWER || result.status === 401 || result instanceof TokenError) break;
      } else {
        tally[result.isNew ? 'published' : 'already there']++;
        reportSuccess(name, result);
      }
      progress.advance();
    }
    const counts = Object.entries(tally).flatMap(([label, count]) => (count > 0 ? `${count} ${label}` : []));
    if (files.length > 1) process.stdout.write(`\n${counted(files.length, 'file')}: ${counts.join(', ')}\n`);
    return tally.failed > 0 ? 1 : 0;
  },
);

function sourceIdOf({ 'source-id': sourceId = derivedOid(hostname()) }: Values<typeof OPTIONS>): string {
  const oid = sourceId.replace(/^urn:oid:/, '');
  if (!/^[0-2](\.(0|[1-9]\d*))+$/.test(oid)) throw new UsageError(`--source-id must be an OID, not "${sourceId}".`);
  return `urn:oid:${oid}`;
}

function replacedBy({ replaces }: Values<typeof OPTIONS>): string | undefined {
  const replacedId = replaces?.replace(/^(.*\/)?DocumentReference\//, '');
  if (replacedId !== undefined && !isId(replacedId)) throw new UsageError('--replaces needs DocumentReference/ID.');
  return replacedId;
}

function publishOptions(values: Values<typeof OPTIONS>): PublishOptions {
  const { type } = values;
  const { system, value: code } = type?.includes('|') ? systemAndValue('--type', type) : { system: LOINC, value: type };
  return {
    patient: patientOf(values),
    registerPatient: values['register-patient'],
    contentType: values['content-type'],
    type: code ? { coding: [{ system, code }] } : undefined,
    // Base R4 is all that the metadata needs. The server decides which profiles apply.
    check: (document) => checkResource(document, { ignoresProfile: () => true }).issues,
  };
}

function messageOf(error: ClientError): string {
  if (!(error instanceof OptionNeededError)) return error.message;
  return `${error.problem} Give ${error.options.map((option) => FLAGS[option]).join(', or ')}.`;
}

function asClientError(error: unknown): ClientError {
  if (error instanceof ClientError) return error;
  throw error;
}

/** Only issues in the document's content have a line in the file. Other expressions point into the request. */
function placed(issues: Issue[], bytes: Uint8Array): Issue[] {
  const inDocument = issues.filter((issue) => hasXdsCode(issue, 'InvalidDocumentContent'));
  const others = issues.filter((issue) => !inDocument.includes(issue));
  return [...others, ...locateIssues(bytes, sniffFormat(bytes) ?? 'json', inDocument)];
}

function reportSuccess(name: string, { reference, isNew, issues }: Published): void {
  for (const issue of issues) {
    if (issue.severity !== 'information') process.stderr.write(formatIssue(name, issue));
  }
  const verdict = paint('green', isNew ? 'published' : 'already there');
  process.stdout.write(`${printable(name)}: ${verdict}${reference ? ` as ${printable(reference)}` : ''}\n`);
}
