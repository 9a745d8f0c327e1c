import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { writeJson } from '../../../src/fhir/json.ts';
import { serialise } from '../../../src/fhir/parse.ts';
import { mhdProfile } from '../../../src/fhir/systems.ts';
import { checkResource } from '../../../src/validator/validation/check.ts';
import { useApi } from '../../support/api.ts';
import { FHIR_XML } from '../../support/callers.ts';
import { enclosing, ihiOf, SUMMARY_TYPE, summaryOf } from '../../support/documents.ts';
import { errorsOf, expectRefusal, succeeded, textsOf } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission, submissionOf, summarySubmission } from '../../support/synthetic.ts';

const api = useApi();
const attachmentOf = (document) => document.content[0].attachment;
const hashOf = (bytes, algorithm = 'sha1', encoding = 'base64') => createHash(algorithm).update(bytes).digest(encoding);
const withoutBirthDate = () => summaryOf(newIhi(), ({ patient }) => delete patient.birthDate);

describe('an accepted summary', () => {
  test('is answered with url, size and hash in place of data, is found, and comes back byte for byte', async () => {
    const submission = summarySubmission(newIhi());
    const reply = await api.publish(submission);
    const { id } = reply.json;

    expect(reply.status).toBe(201);
    expect(reply.headers.get('Location')).toBe(`${api.baseUrl}/DocumentReference/${id}/_history/1`);
    expect(reply.headers.get('ETag')).toBe('W/"1"');
    expect(attachmentOf(reply.json)).toMatchObject({
      url: `${api.baseUrl}/Bundle/${id}`,
      size: submission.bytes.length,
      hash: hashOf(submission.bytes),
    });
    expect(attachmentOf(reply.json)).not.toHaveProperty('data');
    expect(await api.found(`DocumentReference?${byIhi(submission.ihi)}&status=current`)).toEqual([reply.json]);
    expect((await api.get(attachmentOf(reply.json).url)).bytes.equals(submission.bytes)).toBe(true);
  });

  test('may state its size and hash', async () => {
    const { resource, bytes } = summarySubmission(newIhi());
    const measures = { size: bytes.length, hash: hashOf(bytes) };
    Object.assign(attachmentOf(resource), measures);
    expect(attachmentOf(await api.published({ resource }))).toMatchObject(measures);
  });

  test('gets the metadata that the producer left out, and keeps what it gave', async () => {
    const bundle = summaryOf(newIhi());
    const category = [{ text: 'Given by the producer' }];
    const document = await api.published(enclosing(bundle, { category }));

    expect(document).toMatchObject({
      category,
      masterIdentifier: bundle.identifier,
      type: SUMMARY_TYPE,
      date: bundle.entry[0].resource.date,
    });
    expect(await api.foundIds(`DocumentReference?patient=${document.subject.reference}&author.family=whit`)).toEqual([
      document.id,
    ]);
    expect(
      errorsOf({
        resourceType: 'OperationOutcome',
        issue: checkResource(document, { profile: mhdProfile('Minimal.DocumentReference') }).issues,
      }),
    ).toEqual([]);
  });

  test('gets a SubmissionSet whose source is the client', async () => {
    const { ihi, ...submission } = summarySubmission(newIhi());
    const { id } = await api.published(submission);
    const sets = await api.found(`List?${byIhi(ihi)}&code=submissionset&status=current&sourceId=clinic`);

    expect(sets.map(({ entry }) => entry)).toEqual([[{ item: { reference: `DocumentReference/${id}` } }]]);
    expect(
      checkResource(sets[0], { profile: mhdProfile('Minimal.SubmissionSet') }).issues.filter(
        ({ severity }) => severity === 'error',
      ),
    ).toEqual([]);
  });

  test('has an author that was copied from the document as a URN contained', async () => {
    const bundle = summaryOf(newIhi());
    const document = await api.published(enclosing(bundle, { author: bundle.entry[0].resource.author }));
    expect(document.contained.find(({ id }) => `#${id}` === document.author[0].reference).name[0].family).toBe(
      'Whitford',
    );
  });

  test.each([
    ['a byte-order mark', (text) => Buffer.from(`\uFEFF${text}`)],
    ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['CRLF', (text) => Buffer.from(text.replaceAll('\n', '\r\n'))],
  ])('may have %s, in the document and in the request', async (_, save) => {
    const ihi = newIhi();
    const bytes = save(summarySubmission(ihi).bytes.toString());
    const reply = succeeded(
      await api.post('DocumentReference', save(JSON.stringify(enclosing(bytes).resource, null, 1))),
    );

    expect(await api.foundIds(`DocumentReference?${byIhi(ihi)}`)).toEqual([reply.json.id]);
    expect((await api.get(attachmentOf(reply.json).url)).bytes.equals(bytes)).toBe(true);
  });

  test('may be XML inside XML', async () => {
    const bytes = Buffer.from(serialise(summaryOf(newIhi()), 'xml'));
    const request = serialise(JSON.parse(JSON.stringify(enclosing(bytes, {}, FHIR_XML).resource)), 'xml');
    const reply = succeeded(await api.post('DocumentReference', request, { 'Content-Type': FHIR_XML }));

    expect(reply.headers.get('Content-Type')).toContain(FHIR_XML);
    expect((await api.get(/<url value="(.+?)"/.exec(reply.text)[1])).bytes.equals(bytes)).toBe(true);
  });

  test('has a wrong media type put right, with a warning', async () => {
    const reply = await api.publish(enclosing(summaryOf(newIhi()), {}, 'text/plain'), {
      Prefer: 'return=OperationOutcome',
    });
    expect(textsOf(reply.json)).toContain('contentType was changed to application/fhir+json');
    expect(attachmentOf(await api.read(reply.headers.get('Location'))).contentType).toBe('application/fhir+json');
  });

  test("passes the validator's warnings on, and sends no body when none is wanted", async () => {
    const bundle = summaryOf(newIhi(), ({ bundle }) =>
      bundle.entry.push({
        fullUrl: `urn:uuid:${crypto.randomUUID()}`,
        resource: { resourceType: 'Organization', name: 'Unused' },
      }),
    );
    const { issue } = (await api.publish(enclosing(bundle), { Prefer: 'return=OperationOutcome' })).json;
    expect(issue).toContainEqual(
      expect.objectContaining({ severity: 'warning', expression: [expect.stringContaining('Bundle.entry[15]')] }),
    );
    expect(await api.publish(noteSubmission(newIhi()), { Prefer: 'return=minimal' })).toMatchObject({
      status: 201,
      text: '',
    });
  });
});

describe('other media', () => {
  test('are stored unread, measured after decoding, and may be large and line-wrapped', async () => {
    const bytes = Buffer.alloc(1_500_000, Buffer.from([0xff, 0xfe, 0xfb]));
    const submission = submissionOf(newIhi(), bytes, 'application/pdf', { type: SUMMARY_TYPE });
    attachmentOf(submission.resource).data = bytes.toString('base64').replace(/.{76}/g, '$&\r\n');
    const { id, content } = await api.published(submission);

    expect(content[0].attachment).toMatchObject({ size: bytes.length, url: `${api.baseUrl}/Binary/${id}` });
    expect((await api.get(`Binary/${id}`)).bytes.equals(bytes)).toBe(true);
  });
});

describe('a bad request is a 400 and stores nothing', () => {
  const changing = (change) => () => {
    const { resource, bytes } = noteSubmission(newIhi());
    change(resource, attachmentOf(resource), bytes);
    return resource;
  };
  const HASH = 'DocumentReference.content[0].attachment.hash';

  test.each([
    ['not JSON', () => '{"resourceType": ', /line 1/i],
    ['an empty body', () => '', 'empty'],
    ['another resource', () => ({ resourceType: 'Patient' }), 'Expected a DocumentReference'],
    ['no document', changing((_, attachment) => delete attachment.data), 'XDSMissingDocument', 'attachment.data'],
    ['no content', changing((resource) => delete resource.content), 'DocumentReference.content'],
    [
      'a url as well',
      changing((_, attachment) => Object.assign(attachment, { url: 'https://example.org/1' })),
      'attachment.url',
    ],
    ['no media type', changing((_, attachment) => delete attachment.contentType), 'contentType'],
    [
      'a character outside base64',
      changing((_, attachment) => Object.assign(attachment, { data: 'AB*D' })),
      'character 3 is "*"',
    ],
    ['URL-safe base64', changing((_, attachment) => Object.assign(attachment, { data: 'AB-D' })), 'URL-safe'],
    ['base64 cut short', changing((_, attachment) => Object.assign(attachment, { data: 'ABCDE' })), 'cut short'],
    [
      'the size of the base64',
      changing((_, attachment) => Object.assign(attachment, { size: attachment.data.length })),
      'attachment.size',
      'has 51 bytes',
    ],
    [
      'the hash of other bytes',
      changing((_, attachment) => Object.assign(attachment, { hash: hashOf('other') })),
      HASH,
      'other bytes',
    ],
    [
      'a hexadecimal hash',
      changing((_, attachment, bytes) => Object.assign(attachment, { hash: hashOf(bytes, 'sha1', 'hex') })),
      HASH,
      'in hexadecimal',
    ],
    [
      'base64 of hexadecimal',
      changing((_, attachment, bytes) => Object.assign(attachment, { hash: btoa(hashOf(bytes, 'sha1', 'hex')) })),
      HASH,
      'hexadecimal text',
    ],
    [
      'a SHA-256',
      changing((_, attachment, bytes) => Object.assign(attachment, { hash: hashOf(bytes, 'sha256') })),
      HASH,
      'SHA-256',
    ],
    ['no uniqueId for a note', changing((resource) => delete resource.masterIdentifier), 'needs a masterIdentifier'],
    [
      'a uniqueId too long to index',
      changing((resource) => Object.assign(resource.masterIdentifier, { value: `urn:x:${'a'.repeat(900)}` })),
      'characters at most',
    ],
    ['no subject for a note', changing((resource) => delete resource.subject), 'XDSUnknownPatientId'],
    [
      'a status other than current',
      changing((resource) => Object.assign(resource, { status: 'superseded' })),
      'DocumentReference.status',
    ],
    ['docStatus', changing((resource) => Object.assign(resource, { docStatus: 'final' })), 'docStatus'],
  ])('%s', async (_, body, ...reasons) => {
    expectRefusal(await api.leavingNothing(() => api.post('DocumentReference', body())), 400, ...reasons);
  });

  test('faults in the metadata and in the document are reported together', async () => {
    const submission = enclosing(withoutBirthDate(), { docStatus: 'final' });
    attachmentOf(submission.resource).size = 1;
    const reply = await api.publish(submission);
    for (const reason of ['docStatus', 'attachment.size', 'birthDate']) expectRefusal(reply, 400, reason);
  });
});

describe('an unacceptable document is a 422 and stores nothing', () => {
  const unclaimed = () => ({ ...withoutBirthDate(), meta: undefined });
  const retyped = () =>
    summaryOf(newIhi(), ({ bundle, composition }) => {
      delete bundle.meta;
      composition.type.coding[0].code = '18842-5';
    });
  const BIRTH_DATE = ['InvalidDocumentContent', 'Bundle.entry[1].resource', 'birthDate'];
  const asText = (text) => enclosing(Buffer.from(text), { subject: { identifier: ihiOf(newIhi()) } }, 'text/plain');

  test.each([
    ['an invalid summary', () => enclosing(withoutBirthDate()), ...BIRTH_DATE],
    ['one that claims no profile', () => enclosing(unclaimed()), ...BIRTH_DATE],
    ['one labelled as a PDF', () => enclosing(unclaimed(), {}, 'application/pdf'), ...BIRTH_DATE],
    ['one in XML labelled as text', () => asText(serialise(unclaimed(), 'xml')), ...BIRTH_DATE],
    [
      'one with escapes in its type, labelled as text',
      () =>
        asText(
          writeJson(unclaimed()).replace('"Bundle"', '"\\u0042undle"').replace('"Composition"', '"\\u0043omposition"'),
        ),
      ...BIRTH_DATE,
    ],
    [
      'one cut short and labelled as text',
      () => asText(writeJson(unclaimed()).slice(0, -5)),
      'InvalidDocumentContent',
      /line 1/i,
    ],
    [
      'another document labelled as a summary',
      () => enclosing(retyped(), { type: SUMMARY_TYPE }),
      'Bundle.entry[0].resource.type',
    ],
    ['a bare Composition', () => enclosing(summaryOf(newIhi()).entry[0].resource), 'InvalidDocumentContent', 'Bundle'],
    ['text labelled as FHIR', () => enclosing(Buffer.from('Hello')), 'not a FHIR resource'],
    [
      'a summary about somebody else',
      () => enclosing(summaryOf(newIhi()), { subject: { identifier: ihiOf(newIhi()) } }),
      'XDSPatientIdDoesNotMatch',
      'IHIs differ',
    ],
    [
      'a withdrawn summary',
      () =>
        enclosing(summaryOf(newIhi(), ({ composition }) => Object.assign(composition, { status: 'entered-in-error' }))),
      'retract',
    ],
    [
      "somebody else's allergy",
      () =>
        enclosing(
          summaryOf(newIhi(), ({ bundle }) =>
            Object.assign(bundle.entry[4].resource, { patient: { reference: 'https://example.org/fhir/Patient/2' } }),
          ),
        ),
      'Bundle.entry[4].resource.patient',
    ],
  ])('%s', async (_, submission, ...reasons) => {
    expectRefusal(await api.leavingNothing(() => api.publish(submission())), 422, ...reasons);
  });

  test('a FHIR document that is not a summary needs only to be valid R4', async () => {
    const bundle = retyped();
    delete bundle.entry[1].resource.birthDate;
    expect(attachmentOf(await api.published(enclosing(bundle))).url).toContain('/Bundle/');
    const broken = retyped();
    broken.entry[1].resource.gender = 'F';
    expectRefusal(await api.publish(enclosing(broken)), 422, 'Bundle.entry[1].resource.gender');
  });
});
