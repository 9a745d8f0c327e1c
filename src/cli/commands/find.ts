import type { DocumentReference } from 'fhir/r4';
import { dateOf } from '../../client/search.ts';
import { writeJson } from '../../fhir/json.ts';
import { defineCommand, UsageError } from '../lib/command.ts';
import { clientFor, exitCodeOf, PATIENT_OPTIONS, patientOf, SERVER_OPTIONS } from '../lib/remote.ts';
import { counted, printable, printableJson } from '../lib/terminal.ts';

export const run = defineCommand(
  {
    usage: 'find [options]',
    description: `Lists documents on an MHD server (ITI-67), following every page. Each line gives a document's reference, date,
status, media type and title. A token that is bound to a patient needs no patient option.`,
    options: {
      ...SERVER_OPTIONS,
      ...PATIENT_OPTIONS,
      type: { value: 'CODE', help: 'Only this type of document; a patient summary is 60591-5' },
      status: { value: 'LIST', help: 'current (the default), superseded, or both with a comma' },
      where: { value: 'NAME=VALUE', multiple: true, help: 'Any other search parameter; may be repeated' },
      json: { help: 'Print one DocumentReference a line' },
    },
    examples: [
      'mhd-gateway find --url https://mhd.example.org/fhir --ihi 8003608129473500',
      'mhd-gateway find --patient 123 --status current,superseded --where date=ge2026-01-01',
    ],
  },
  (values) =>
    exitCodeOf('find', async () => {
      const client = clientFor(values);
      const where = new URLSearchParams((values.where ?? []).map(nameAndValue));
      const query = {
        patient: patientOf(values),
        type: values.type,
        status: values.status,
        where: Object.fromEntries([...where.keys()].map((name) => [name, where.getAll(name)])),
      };
      let count = 0;
      for await (const document of client.find(query)) {
        process.stdout.write(`${values.json ? printableJson(writeJson(document)) : describe(document)}\n`);
        count++;
      }
      if (!values.json) process.stderr.write(`${counted(count, 'document')} found.\n`);
    }),
);

function nameAndValue(text: string): [string, string] {
  const [, name, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (!name || !value) throw new UsageError(`--where needs NAME=VALUE, not "${text}".`);
  return [name, value];
}

function describe(document: DocumentReference): string {
  const { id, status, type, description, content } = document;
  const attachment = content?.[0]?.attachment;
  const coding = type?.coding?.[0];
  const title = attachment?.title ?? description ?? type?.text ?? coding?.display ?? coding?.code;
  const fields = [`DocumentReference/${id}`, dateOf(document)?.slice(0, 10), status, attachment?.contentType, title];
  return printable(fields.map((field) => field ?? '-').join('  '));
}
