// The requests that take the most memory within a Worker's limits. Each is `{ path, body, format, headers }`, with
// `after` for a request that must have been stored first. The path or the body may then be a function of its reply.

import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { parseResource, serialise } from '../../src/fhir/parse.ts';
import { roughValueCount } from '../../src/jobs/cost.ts';
import { WORKER_LIMITS } from '../../src/settings/limits.ts';
import { enclosing, summaryOf } from '../../test/support/documents.ts';
import { LAYOUTS, largestSummary } from '../../test/support/largest-summaries.ts';
import { newSigner, signed } from '../../test/support/signing.ts';
import { byIhi, ihiNumber, submissionOf, summarySubmission, transactionOf } from '../../test/support/synthetic.ts';

/** The largest document that fits in a request as base64. */
const { MAX_BODY_BYTES } = WORKER_LIMITS;
const DOCUMENT_BYTES = MAX_BODY_BYTES * 0.75 - 8000;
/** The same, when the base64 has line ends or escapes. */
const BROKEN_DOCUMENT_BYTES = DOCUMENT_BYTES * 0.97;
const IHI = ihiNumber(1);
const OTHER_FORMAT = { json: 'xml', xml: 'json' };

const accepting = (format) => ({ Accept: `application/fhir+${format}` });
const submitted = ({ format, bytes, uniqueId }) => submissionOf(IHI, bytes, `application/fhir+${format}`, {}, uniqueId);
const summary = (layout, maxBytes = DOCUMENT_BYTES, share = 1) => largestSummary(layout, IHI, maxBytes, share);
const pdf = (bytes = DOCUMENT_BYTES) => submissionOf(IHI, randomBytes(bytes), 'application/pdf');
const times = (count, make) => Array.from({ length: count }, make);

const posting = (path, resource, format = 'json') => ({ path, format, body: serialise(resource, format) });
const iti105 = ({ resource }, format) => posting('DocumentReference', resource, format);
const iti65 = (submissions, format) => posting('', transactionOf(submissions).resource, format);
const generating = (resource, format) =>
  posting(
    'DocumentReference/$generate-metadata',
    { resourceType: 'Parameters', parameter: [{ name: 'document', resource }] },
    format,
  );
const iti106 = ({ resource }, format) =>
  generating({ resourceType: 'Binary', ...resource.content[0].attachment }, format);
const bare = (path, { bytes, format }, headers) => ({ path, format, body: bytes, headers });

/** Edits the base64 in a request. */
const withData = (request, edit) => ({ ...request, body: request.body.replace(/[\w+/]{1000}[^"]*/, edit) });
const inLines = (lineEnd) => (data) => data.replace(/.{76}/g, `$&${lineEnd}`);

const STAND_IN = { resourceType: 'Bundle', id: 'stand-in' };
const WRITTEN_STAND_IN = /\{"resourceType":"Bundle","id":"stand-in"\}|<Bundle><id value="stand-in"\/><\/Bundle>/;

/** A request that has the document as a resource, with room left in the limits for the rest of the request. */
function inline(layout, requestWith) {
  const document = summary(layout, MAX_BODY_BYTES, 0.99);
  const request = requestWith(document);
  const text = document.bytes.toString().replace(/^<\?xml[^>]*>/, '');
  return { ...request, body: request.body.replace(WRITTEN_STAND_IN, () => text) };
}

function transactionWithStandIn(document) {
  const { resource } = transactionOf([submitted(document)]);
  Object.assign(resource.entry.at(-1), { resource: STAND_IN, request: { method: 'POST', url: 'Bundle' } });
  return posting('', resource, document.format);
}

const retrieving = (after, headers) => ({ after, path: ({ content }) => content[0].attachment.url, headers });

const searching = (after, format) => ({ after, path: `Bundle?${byIhi(IHI)}`, headers: accepting(format) });
const combining = (after, format) => ({
  after,
  path: `Patient/$summary?combine=true&${byIhi(IHI).replace('patient.', '')}`,
  headers: accepting(format),
});

export const REQUESTS = {
  'ITI-105: the sample summary': () => iti105(summarySubmission(IHI)),
  'ITI-105: the largest summary whose signature is verified': () => {
    const title = 'ē'.padEnd(WORKER_LIMITS.MAX_SIGNED_BYTES / 2 - 20_000, 'x');
    const summary = summaryOf(IHI, ({ composition }) => {
      for (const section of composition.section.slice(0, 2)) section.title = title;
    });
    return iti105(enclosing(signed(summary, newSigner())));
  },
  'ITI-105: the largest PDF': () => iti105(pdf()),
  'ITI-65: 49 PDFs': () => iti65(times(49, () => pdf(DOCUMENT_BYTES / 50))),
  'ITI-65 in XML: 49 PDFs': () =>
    iti65(
      times(49, () => pdf(DOCUMENT_BYTES / 50)),
      'xml',
    ),
  'ITI-65: 49 summaries': () => iti65(times(49, () => submitted(summary('compact JSON', DOCUMENT_BYTES / 50)))),
  'ITI-68: the largest PDF as a JSON Binary': () => retrieving(iti105(pdf()), accepting('json')),
  'ITI-68: the largest PDF as an XML Binary': () => retrieving(iti105(pdf()), accepting('xml')),
};

for (const [layout, [format]] of Object.entries(LAYOUTS)) {
  const whole = () => summary(layout, MAX_BODY_BYTES);
  const echoed = (wanted) => bare('Bundle', whole(), { Prefer: 'return=representation', ...accepting(wanted) });
  const stored = () => bare('Bundle', whole());
  const other = OTHER_FORMAT[format];

  const requests = {
    'ITI-105': () => iti105(submitted(summary(layout))),
    'POST /Bundle': () => bare('Bundle', whole()),
    'POST /Bundle, sent back': () => echoed(format),
    'POST /Bundle, sent back in the other format': () => echoed(other),
    'ITI-65, inline': () => inline(layout, transactionWithStandIn),
    'ITI-106, inline': () => inline(layout, () => generating(STAND_IN, format)),
    $validate: () => bare('Bundle/$validate', whole()),
    'ITI-68 in the other format': () => retrieving(iti105(submitted(summary(layout))), accepting(other)),
    'Bundle search': () => searching(stored(), 'json'),
    'Bundle search in XML': () => searching(stored(), 'xml'),
    'combined summary': () => combining(stored(), 'json'),
    'combined summary in XML': () => combining(stored(), 'xml'),
  };
  for (const [name, request] of Object.entries(requests)) REQUESTS[`${name}: ${layout}`] = request;
}

/** A transaction of this many summaries, which together are as large as the limits on its bytes and its values allow. */
function several(count, layout) {
  const bytes = DOCUMENT_BYTES / count - 3000;
  const one = summary(layout, bytes).bytes;
  const share = Math.min(1, (0.95 * WORKER_LIMITS.MAX_TRANSACTION_VALUES) / count / roughValueCount(one));
  return iti65(times(count, () => submitted(summary(layout, bytes, share))));
}
for (const layout of Object.keys(LAYOUTS)) {
  for (const count of [2, 4, 10]) REQUESTS[`ITI-65 of ${count} summaries: ${layout}`] = () => several(count, layout);
}
REQUESTS['ITI-65: 30 summaries in XML'] = () =>
  iti65(times(30, () => submitted(summary('compact XML', DOCUMENT_BYTES / 30 - 3000))));

const largest = (maxBytes) => submitted(summary('indented JSON', maxBytes));
const CARRIERS = {
  'ITI-105 in XML': () => iti105(largest(), 'xml'),
  'ITI-65': () => iti65([largest()]),
  'ITI-65 in XML': () => iti65([largest()], 'xml'),
  'ITI-106': () => iti106(largest()),
  'ITI-106 in XML': () => iti106(largest(), 'xml'),
  // Some JSON writers escape characters of base64.
  'ITI-105, escaped base64': () => withData(iti105(largest()), (data) => data.replace('e', '\\u0065')),
  'ITI-105, base64 in lines': () => withData(iti105(largest(BROKEN_DOCUMENT_BYTES * 0.97)), inLines('\\r\\n')),
  'ITI-105 in XML, base64 in lines': () => withData(iti105(largest(BROKEN_DOCUMENT_BYTES), 'xml'), inLines('\r\n')),
  'ITI-105, gzipped'() {
    const request = iti105(largest());
    return { ...request, body: gzipSync(request.body), headers: { 'Content-Encoding': 'gzip' } };
  },
};
for (const [name, request] of Object.entries(CARRIERS)) REQUESTS[`${name}: indented JSON`] = request;

/** The largest summary in compact form, filled up with one long value. */
function filledWith(layout, length, add) {
  const { format, bytes, uniqueId } = summary(layout, length, 0.99);
  const bundle = parseResource(bytes).resource;
  add(bundle, length - bytes.length - 1000);
  return { format, uniqueId, bytes: Buffer.from(serialise(bundle, format)) };
}

const LONG_VALUES = {
  'an attachment'({ entry }, length) {
    const data = randomBytes(Math.floor(length * 0.75)).toString('base64');
    const resource = { resourceType: 'Binary', contentType: 'application/pdf', data };
    entry.push({ fullUrl: `urn:uuid:${crypto.randomUUID()}`, resource });
  },
  'a long narrative'({ entry: [{ resource }] }, length) {
    const paragraph = `<p>– ${'Nothing of note. '.repeat(500)}</p>`;
    const { text } = resource.section[0];
    text.div = text.div.replace('</div>', `${paragraph.repeat(length / Buffer.byteLength(paragraph))}</div>`);
  },
};
for (const [name, add] of Object.entries(LONG_VALUES)) {
  for (const layout of ['compact JSON', 'compact XML']) {
    const filled = () => filledWith(layout, MAX_BODY_BYTES, add);
    REQUESTS[`POST /Bundle: ${layout} with ${name}`] = () => bare('Bundle', filled());
    REQUESTS[`$validate: ${layout} with ${name}`] = () => bare('Bundle/$validate', filled());
    REQUESTS[`POST /Bundle, sent back: ${layout} with ${name}`] = () =>
      bare('Bundle', filledWith(layout, WORKER_LIMITS.MAX_ROUND_TRIP_BYTES / 2 - 1000, add), {
        Prefer: 'return=representation',
      });
    REQUESTS[`Bundle search in XML: ${layout} with ${name}`] = () => searching(bare('Bundle', filled()), 'xml');
    REQUESTS[`combined summary: ${layout} with ${name}`] = () => combining(bare('Bundle', filled()), 'json');
  }
}

REQUESTS['POST /Bundle: compact JSON in UTF-16'] = () => {
  const { bytes } = summary('compact JSON', MAX_BODY_BYTES / 2);
  return bare('Bundle', { format: 'json', bytes: Buffer.from(bytes.toString(), 'utf16le') });
};

REQUESTS['ITI-105: the largest CDA document'] = () => {
  const cells = `<td>${'Nothing of note. '.repeat(4)}</td>`.repeat(WORKER_LIMITS.MAX_XML_NODES - 10);
  const text = `<ClinicalDocument xmlns="urn:hl7-org:v3"><title>–</title><text>${cells}</text></ClinicalDocument>`;
  return iti105(submissionOf(IHI, Buffer.from(text), 'application/xml'));
};

REQUESTS['share link: indented JSON'] = () => {
  return {
    after: iti105(largest()),
    path: 'share-links',
    format: 'json',
    body: ({ id }) => JSON.stringify({ document: `DocumentReference/${id}` }),
  };
};

/**
 * Tiny items cost the most memory for their bytes. These come just inside a parser's limit, and spaces fill the rest.
 * One character outside Latin-1 makes the whole text take two bytes for each of its characters.
 */
function crafted(format, limit, item, length) {
  const list = limit > WORKER_LIMITS.MAX_RESOURCES ? 'link' : 'entry';
  const items = times(Math.floor(limit) - 100, (_, index) => item(index)).join('');
  const text =
    format === 'json'
      ? `{"resourceType":"Bundle","id":"ữ","type":"document","${list}":[${items}{}]}`
      : `<Bundle xmlns="http://hl7.org/fhir"><id value="ữ"/>${items}</Bundle>`;
  return { format, bytes: Buffer.from(text.padEnd(length)) };
}

const observation = (name, item, count) =>
  `{"resource":{"resourceType":"Observation","${name}":[${Array(count).fill(item)}]}},`;

const {
  MAX_JSON_VALUES: values,
  MAX_JSON_NAMES: names,
  MAX_RESOURCES: resources,
  MAX_XML_NODES: xmlNodes,
  MAX_XML_BREAKS: xmlBreaks,
} = WORKER_LIMITS;
const CRAFTED = [
  ['json', 'empty objects', values / 2, () => '{},'],
  ['json', 'different names', values / 2, (index) => `{"n${index % (names - 10)}":1},`],
  ['json', 'resources with references', resources, () => observation('focus', '{"reference":"a"}', 7)],
  ['json', 'resources with codes', resources, () => observation('category', '{"coding":[{"code":"a"}]}', 3)],
  ['xml', 'empty resources', resources, () => '<entry><resource><Observation/></resource></entry>'],
  ['xml', 'empty elements', xmlNodes, () => '<link/>'],
  ['xml', 'different names', xmlNodes, (index) => `<n${index}/>`],
  ['xml', 'elements and line ends', xmlNodes, () => `<link/>${'\r'.repeat(xmlBreaks / xmlNodes)}`],
];
for (const [format, name, limit, item] of CRAFTED) {
  const document = (length) => crafted(format, limit, item, length);
  const requests = {
    'ITI-105': () => iti105(submitted(document(DOCUMENT_BYTES))),
    'POST /Bundle': () => bare('Bundle', document(MAX_BODY_BYTES - 2)),
    $validate: () => bare('Bundle/$validate', document(MAX_BODY_BYTES - 2)),
  };
  for (const [route, request] of Object.entries(requests)) {
    REQUESTS[`${route}: crafted ${format.toUpperCase()} of ${name}`] = () => ({ ...request(), isInvalid: true });
  }
}
