import type { DocumentReference } from 'fhir/r4';
import type { Client } from '../../client/client.ts';
import { ClientError } from '../../client/errors.ts';
import { namesDocumentReference, type PatientKey } from '../../client/names.ts';
import { newestOf } from '../../client/search.ts';
import { defineCommand, UsageError } from '../lib/command.ts';
import { clientFor, exitCodeOf, PATIENT_OPTIONS, patientOf, SERVER_OPTIONS } from '../lib/remote.ts';
import { writeDocument } from '../lib/write-document.ts';

export const run = defineCommand(
  {
    usage: 'get [DOCUMENT] [options]',
    description: `Retrieves a document from an MHD server (ITI-68). DOCUMENT is a reference as "find" prints it, its id alone, or the
URL of the document itself. A patient option in its place gets that patient's newest current document. The bytes are
checked against the size and hash in the DocumentReference.`,
    positionals: true,
    options: {
      ...SERVER_OPTIONS,
      ...PATIENT_OPTIONS,
      type: { value: 'CODE', help: 'With a patient option: the newest of this type; a patient summary is 60591-5' },
      output: { value: 'FILE', short: 'o', help: 'Write to this file instead of standard output' },
    },
    examples: [
      'mhd-gateway get DocumentReference/123 --output letter.pdf',
      'mhd-gateway get --ihi 8003608129473500 --type 60591-5 | mhd-gateway validate',
    ],
  },
  (values, documents) =>
    exitCodeOf('get', async () => {
      const client = clientFor(values);
      const patient = patientOf(values);
      if (documents.length !== (patient ? 0 : 1)) throw new UsageError('Name either one document or a patient.');
      const document = patient ? await newestFor(client, patient, values.type) : (documents[0] as string);
      const isContentUrl = typeof document === 'string' && !namesDocumentReference(document);
      writeDocument(await (isContentUrl ? client.download(document) : client.retrieve(document)), values.output);
    }),
);

async function newestFor(client: Client, patient: PatientKey, type?: string): Promise<DocumentReference> {
  const newest = await newestOf(client.find({ patient, type }));
  if (!newest)
    throw new ClientError(`The server has no current document${type ? ' of that type' : ''} for the patient.`);
  return newest;
}
