import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { writeJson } from '../../../src/fhir/json.ts';
import { parseResource, serialise } from '../../../src/fhir/parse.ts';
import { mhdProfile } from '../../../src/fhir/systems.ts';
import { useApi } from '../../support/api.ts';
import { FHIR_JSON, FHIR_XML } from '../../support/callers.ts';
import { enclosing, ihiOf, summaryOf } from '../../support/documents.ts';
import { expectRefusal, locationsOf, succeeded, textsOf } from '../../support/replies.ts';
import {
  byIhi,
  entryOf,
  newIhi,
  noteSubmission,
  submissionOf,
  summarySubmission,
  transactionOf,
} from '../../support/synthetic.ts';

const api = useApi();

/** A transaction of one note, after `change` has had its SubmissionSet, DocumentReference and Binary entries. */
function noteTransaction(change = () => {}, ihi = newIhi()) {
  const { resource: bundle } = transactionOf([noteSubmission(ihi)]);
  const [set, document, binary] = bundle.entry;
  change({ bundle, set, document, binary, attachment: document.resource.content[0].attachment });
  return { resource: bundle };
}

function inlineTransaction(ihi, summary = summaryOf(ihi)) {
  return noteTransaction(({ binary, attachment }) => {
    Object.assign(binary, { resource: summary, request: { method: 'POST', url: 'Bundle' } });
    attachment.contentType = FHIR_JSON;
  }, ihi).resource;
}

describe('an accepted transaction', () => {
  test('is answered in request order, with every reference rewritten', async () => {
    const ihi = newIhi();
    const submissions = [summarySubmission(ihi), noteSubmission(ihi)];
    const transaction = transactionOf(submissions);
    transaction.resource.entry.reverse();
    const response = await api.published(transaction);
    const [note, summary, noteMetadata, summaryMetadata, set] = locationsOf(response);

    expect(response.type).toBe('transaction-response');
    expect(locationsOf(response).map((location) => location.split('/')[0])).toEqual([
      'Binary',
      'Bundle',
      'DocumentReference',
      'DocumentReference',
      'List',
    ]);
    expect(response.entry.map((entry) => entry.response.status)).toEqual(Array(5).fill('201 Created'));
    expect((await api.read(set)).entry.map(({ item }) => item.reference)).toEqual([summaryMetadata, noteMetadata]);
    expect((await api.read(noteMetadata)).content[0].attachment.url).toBe(`${api.baseUrl}/${note}`);
    expect((await api.get(summary)).bytes.equals(submissions[0].bytes)).toBe(true);
    expect((await api.get(note)).bytes.equals(submissions[1].bytes)).toBe(true);
  });

  test('has its untyped identifiers returned with their types', async () => {
    const entryUuid = { use: 'official', system: 'urn:ietf:rfc:3986', value: `urn:uuid:${crypto.randomUUID()}` };
    const [set, document] = locationsOf(
      await api.published(noteTransaction(({ set }) => set.resource.identifier.push(entryUuid))),
    );
    expect((await api.read(set)).identifier.map(({ type }) => type.coding[0].code)).toEqual(['uniqueId', 'entryUUID']);
    expect((await api.read(document)).masterIdentifier.type.coding[0].code).toBe('uniqueId');
  });

  test.each(['json', 'xml'])('keeps the id and the decimals of a document that is inline in %s', async (format) => {
    const ihi = newIhi();
    const request = serialise(inlineTransaction(ihi), format);
    const reply = succeeded(
      await api.post('', request, { 'Content-Type': `application/fhir+${format}`, Accept: FHIR_JSON }),
    );
    const [, metadata, document] = locationsOf(reply.json);
    const retrieved = await api.get(document);

    expect(retrieved.text).toContain('"value":2.50');
    expect(retrieved.json.id).toBe('synthetic-summary');
    expect((await api.read(metadata)).content[0].attachment.size).toBe(retrieved.bytes.length);
  });

  test('stores an inline document as XML when its metadata says XML', async () => {
    const transaction = inlineTransaction(newIhi());
    transaction.entry[1].resource.content[0].attachment.contentType = FHIR_XML;
    const retrieved = await api.get(locationsOf(succeeded(await api.post('', writeJson(transaction))).json)[2]);
    expect(retrieved.text).toContain('<value value="2.50"/>');
    expect(parseResource(retrieved.bytes).issues).toEqual([]);
  });

  test('may name its entries by RESTful URLs', async () => {
    const transaction = noteTransaction(({ set, document, binary, attachment }) => {
      Object.assign(document, { fullUrl: 'https://clinic.example.org/fhir/DocumentReference/7' }).resource.id = '7';
      Object.assign(binary, { fullUrl: 'https://clinic.example.org/fhir/Binary/8' }).resource.id = '8';
      set.resource.entry[0].item.reference = 'DocumentReference/7';
      attachment.url = 'Binary/8';
    });
    const [set, document, binary] = locationsOf(await api.published(transaction));
    expect((await api.read(set)).entry).toEqual([{ item: { reference: document } }]);
    expect((await api.get(binary)).text).toContain('Synthetic note');
  });

  test('may describe a document that is hosted elsewhere, which is never served as a summary', async () => {
    const ihi = newIhi();
    const url = 'https://elsewhere.example.org/fhir/Bundle/1';
    const transaction = transactionOf([summarySubmission(ihi)]);
    transaction.resource.entry.pop();
    transaction.resource.entry[1].resource.content[0].attachment.url = url;
    const objects = await api.gateway.countObjects();
    const document = await api.read(locationsOf(await api.published(transaction))[1]);

    expect(document.content[0].attachment.url).toBe(url);
    expect(await api.gateway.countObjects()).toBe(objects);
    expectRefusal(await api.get(`Bundle/${document.id}`), 404, 'not found');
    expectRefusal(await api.get(`${document.subject.reference}/$summary`), 404, 'No current patient summary');
  });

  test('stores each of several large documents with its own bytes', async () => {
    const ihi = newIhi();
    const summary = summarySubmission(ihi);
    const padded = Buffer.from(summary.bytes.toString().padEnd(1_100_000));
    const submissions = [
      submissionOf(ihi, padded, FHIR_JSON, {}, summary.uniqueId),
      ...[600_000, 20_000].map((length) =>
        submissionOf(ihi, Buffer.from(`%PDF${randomBytes(length).toString('hex')}`), 'application/pdf'),
      ),
    ];
    const { entry } = await api.published(transactionOf(submissions));
    for (const [place, { bytes }] of submissions.entries()) {
      expect((await api.get(entry[4 + place].response.location)).bytes.equals(bytes)).toBe(true);
    }
  });

  test('carries warnings in response.outcome, and resources when they are asked for', async () => {
    const transaction = noteTransaction(({ set, binary }) => {
      binary.request.url = binary.fullUrl;
      delete set.resource.entry;
    });
    const { entry } = await api.published(transaction, { Prefer: 'return=representation' });

    expect(textsOf(entry[0].response.outcome)).toContain('did not list every document');
    expect(entry[0].resource.entry).toEqual([{ item: { reference: entry[1].response.location } }]);
    expect(entry[1].response.outcome).toBeUndefined();
    expect(textsOf(entry[2].response.outcome)).toContain("not the entry's fullUrl");
  });
});

describe("the AU PS guide's short form", () => {
  function shortForm(ihi) {
    const document = entryOf(summaryOf(ihi));
    const content = [{ attachment: { contentType: FHIR_JSON, url: document.fullUrl } }];
    const metadata = entryOf({ resourceType: 'DocumentReference', status: 'current', docStatus: 'final', content });
    return { resourceType: 'Bundle', type: 'transaction', entry: [document, metadata] };
  }

  test('derives the metadata and the SubmissionSet', async () => {
    const ihi = newIhi();
    const response = await api.published({ resource: shortForm(ihi) });
    const [found] = await api.found(`DocumentReference?${byIhi(ihi)}&type=60591-5&author.given=Anj`);

    expect(locationsOf(response)).toEqual([`Bundle/${found.id}`, `DocumentReference/${found.id}`]);
    expect(textsOf(response.entry[1].response.outcome)).toContain('docStatus is not kept');
    expect(await api.found(`List?${byIhi(ihi)}`)).toHaveLength(1);
  });

  test('is not open to a transaction that claims an MHD profile', async () => {
    const resource = { ...shortForm(newIhi()), meta: { profile: [mhdProfile('Minimal.ProvideBundle')] } };
    expectRefusal(await api.publish({ resource }), 400, 'no SubmissionSet');
  });
});

describe('a faulty transaction stores nothing', () => {
  const set = (target, elements) => Object.assign(target, elements);

  test.each([
    ['a batch', ({ bundle }) => set(bundle, { type: 'batch' }), 'Bundle.type'],
    ['no entries', ({ bundle }) => delete bundle.entry, 'no entries'],
    ['no profile', ({ bundle }) => delete bundle.meta, 'Bundle.meta.profile'],
    [
      'a stricter profile than it meets',
      ({ bundle }) => set(bundle.meta, { profile: [mhdProfile('Comprehensive.ProvideBundle')] }),
      'Bundle.entry[1].resource',
      'securityLabel',
    ],
    ['no SubmissionSet', ({ bundle }) => bundle.entry.shift(), 'no SubmissionSet'],
    [
      'two SubmissionSets',
      ({ bundle, set }) => bundle.entry.push(entryOf(set.resource)),
      'Bundle.entry[3]',
      'a second',
    ],
    ['a SubmissionSet with no uniqueId', ({ set }) => delete set.resource.identifier, 'no uniqueId'],
    ['a SubmissionSet with no source', ({ set }) => delete set.resource.extension, 'sourceId'],
    [
      'a Practitioner entry',
      ({ bundle }) => bundle.entry.push(entryOf({ resourceType: 'Practitioner' })),
      'Bundle.entry[3]',
      'Contain any other',
    ],
    [
      'a PUT of a DocumentReference',
      ({ document }) => set(document.request, { method: 'PUT' }),
      'request.method',
      'relatesTo',
    ],
    ['a POST to the wrong type', ({ document }) => set(document.request, { url: 'Patient' }), 'request.url'],
    ['no Binary', ({ bundle }) => bundle.entry.pop(), 'XDSMissingDocument ', 'attachment.url'],
    [
      "a url into this gateway's own store",
      ({ attachment }) => set(attachment, { url: `${api.baseUrl}/Binary/1` }),
      'XDSMissingDocument ',
    ],
    [
      'a url that is only an extension',
      ({ attachment }) =>
        set(attachment, {
          url: undefined,
          _url: { extension: [{ url: 'https://example.org/why', valueString: 'Lost' }] },
        }),
      'XDSMissingDocument ',
    ],
    [
      'a Binary with no data',
      ({ binary }) => delete binary.resource.data,
      'XDSMissingDocument ',
      'Bundle.entry[2].resource.data',
    ],
    [
      'a Binary that nothing describes',
      ({ bundle, binary }) => bundle.entry.push(entryOf(binary.resource)),
      'XDSMissingDocumentMetadata',
      'Bundle.entry[3]',
    ],
    [
      'a Binary of another media type',
      ({ attachment }) => set(attachment, { contentType: 'application/pdf' }),
      'The Binary is text/plain',
    ],
    [
      'an item that is nowhere',
      ({ set }) => set.resource.entry.push({ item: { reference: 'DocumentReference/none' } }),
      'UnresolvedReferenceException',
      'entry[1].item',
    ],
    [
      'subjects that differ',
      ({ document }) => set(document.resource, { subject: { identifier: ihiOf(newIhi()) } }),
      'XDSPatientIdDoesNotMatch',
    ],
  ])('%s', async (_, change, ...reasons) => {
    expectRefusal(await api.leavingNothing(() => api.publish(noteTransaction(change))), 400, ...reasons);
  });

  test('one uniqueId twice', async () => {
    const first = noteSubmission(newIhi());
    const second = noteSubmission(first.ihi, { masterIdentifier: first.resource.masterIdentifier });
    expectRefusal(await api.publish(transactionOf([first, second])), 400, 'XDSRepositoryDuplicateUniqueIdInMessage');
  });

  test('one invalid document among several, which the error names', async () => {
    const ihi = newIhi();
    const { masterIdentifier, subject } = noteSubmission(ihi).resource;
    const invalid = enclosing(
      summaryOf(ihi, ({ patient }) => delete patient.name[0].family),
      { masterIdentifier, subject },
    );
    const reply = await api.leavingNothing(() => api.publish(transactionOf([summarySubmission(ihi), invalid])));
    expectRefusal(reply, 422, 'InvalidDocumentContent', ' Bundle.entry[1].resource', masterIdentifier.value);
  });

  test.each([FHIR_JSON, FHIR_XML])(
    'an inline document with an unknown element, to be kept as %s',
    async (contentType) => {
      const ihi = newIhi();
      const resource = inlineTransaction(
        ihi,
        summaryOf(ihi, ({ patient }) => set(patient, { dateOfBirth: '1954' })),
      );
      resource.entry[1].resource.content[0].attachment.contentType = contentType;
      expectRefusal(
        await api.leavingNothing(() => api.publish({ resource })),
        422,
        ' Bundle.entry[1].resource',
        'dateOfBirth',
      );
    },
  );

  test('every fault is reported at once', async () => {
    const transaction = noteTransaction(({ bundle, set, binary, attachment }) => {
      delete set.resource.date;
      attachment.size = 1;
      bundle.entry.push(entryOf(binary.resource));
    });
    const reply = await api.publish(transaction);
    for (const reason of ['date', 'attachment.size', 'XDSMissingDocumentMetadata']) expectRefusal(reply, 400, reason);
  });
});
