import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { useApi } from '../../support/api.ts';
import { FHIR_JSON, FHIR_XML } from '../../support/callers.ts';
import { referencePath } from '../../support/reference-data.ts';
import { expectRefusal, succeeded } from '../../support/replies.ts';

const read = (file) => readFileSync(referencePath('cases/other-implementers', file), 'utf8');
const { samples } = JSON.parse(read('sources.json'));

/** Only listed: the gateway never calls a patient server. */
const PATIENT_SERVERS = samples
  .filter(({ shouldAccept }) => shouldAccept)
  .flatMap(({ file }) => /"(http[^"]+)\/Patient\/[^"]+"/.exec(read(file))?.[1] ?? [])
  .join();
const api = useApi({ PATIENT_SERVERS });

const REASONS = {
  'ipf-comprehensive-hex-hash.json': 'base64 of the hexadecimal text',
  'mag-docs-http-canonicals.json': 'Bundle.meta.profile',
  'mag-postman-fhir-document-in-binary.json': 'given',
  'mag-postman-replace.json': /author/,
  'mag-2020-stu3-documentmanifest.json': 'no SubmissionSet',
  'ans-pdsm-replace-patch.xml': 'attachment.hash',
  'ans-pdsm-simplified.xml': 'attachment.size',
};

test.each(samples.map((sample) => [sample.file, sample]))(
  '%s gets its recorded verdict',
  async (file, { transaction, shouldAccept, suggestedErrorCode = 'XDS' }) => {
    succeeded(await api.put({ resourceType: 'Patient', id: 'PatientinMusterfrau' }));
    // Several of the samples are copies of one another, so each gets uniqueIds of its own.
    const place = samples.findIndex((sample) => sample.file === file);
    const body = read(file).replace(/("value": ?"urn:oid:[\d.]{20,})"/g, `$1.${place}"`);
    const headers = { 'Content-Type': file.endsWith('.xml') ? FHIR_XML : FHIR_JSON, Accept: FHIR_JSON };
    const reply = await api.post(transaction === 'ITI-65' ? '' : 'DocumentReference', body, headers);

    if (shouldAccept)
      expect(succeeded(reply).json.resourceType).toBe(transaction === 'ITI-65' ? 'Bundle' : 'DocumentReference');
    else expectRefusal(reply, 400, suggestedErrorCode, REASONS[file]);
  },
);
