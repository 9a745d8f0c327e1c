import fc from 'fast-check';
import { Zip, ZipDeflate } from 'fflate';
import { describe, expect, test } from 'vitest';
import { attachmentsOf } from '../../../src/cda/attachments.ts';
import { CdaError } from '../../../src/cda/error.ts';
import { describeCda } from '../../../src/cda/header.ts';
import { restrictionsInStored } from '../../../src/cda/labels.ts';
import { readCda, WIDEST_LIMITS } from '../../../src/cda/read.ts';
import { isCostly } from '../../../src/jobs/cost.ts';
import { cdaHtml } from '../../../src/reading/view/cda.ts';
import { cdaOf, PDF, packaged, ROOT, section, withLastEntry, zipOf } from '../../support/cda.ts';

const IHI = '8003608129473500';
// With fixed ids, a seed gives the same bytes in every run.
const XML = cdaOf(IHI).replace(/[\da-f-]{36}/g, '5f1c1e0a-0000-4000-8000-000000000001');
const SEEDED = { seed: 25, numRuns: 100 };
const SMALL = { ...WIDEST_LIMITS, MAX_BODY_BYTES: 100_000 };
const headerOf = (bytes) => describeCda(readCda(Buffer.from(bytes)).root, 'Australia/Sydney');
const declaring = (encoding) => XML.replace('UTF-8', encoding);
const manyFiles = Object.fromEntries(Array.from({ length: 1000 }, (_, place) => [`${place}.txt`, '']));

/** A ZIP as a stream writes it, with each file's sizes after its data. */
function streamed(files) {
  const pieces = [];
  const zip = new Zip((_, piece) => pieces.push(piece));
  for (const [name, content] of Object.entries(files)) {
    const file = new ZipDeflate(name);
    zip.add(file);
    file.push(Buffer.from(content), true);
  }
  zip.end();
  return Buffer.concat(pieces);
}

/** A ZIP of one file, with its sizes and offsets moved into ZIP64's records. */
function asZip64(zip) {
  const [start, end] = [zip.lastIndexOf('PK\x01\x02'), zip.length - 22];
  const entry = Buffer.concat([zip.subarray(start, end), Buffer.from([1, 0, 24, 0]), Buffer.alloc(24)]);
  for (const [place, field] of [24, 20, 42].entries()) {
    entry.writeUInt32LE(entry.readUInt32LE(field), end - start + 4 + place * 8);
    entry.writeUInt32LE(0xffffffff, field);
  }
  entry.writeUInt16LE(28, 30);
  const records = Buffer.alloc(76);
  records.write('PK\x06\x06');
  records.writeUInt32LE(1, 32);
  records.writeUInt32LE(start, 48);
  records.write('PK\x06\x07', 56);
  records.writeUInt32LE(start + entry.length, 64);
  return Buffer.concat([zip.subarray(0, start), entry, records, Buffer.from(zip.subarray(end)).fill(0xff, 8, 20)]);
}

describe('for any package', () => {
  const forms = fc.constantFrom(
    Buffer.from(XML),
    Buffer.from(`\uFEFF${XML.replaceAll('\n', '\r\n')}`),
    Buffer.from(`\uFEFF${declaring('UTF-16')}`, 'utf16le'),
    Buffer.from(`\uFEFF${declaring('UTF-16')}`, 'utf16le').swap16(),
    Buffer.from(declaring('windows-1252'), 'latin1'),
    Buffer.from(declaring('ISO-8859-1'), 'latin1'),
    Buffer.from(XML.replace('?>', `?><!--${'<a> '.repeat(5000)}-->`)),
  );
  const packages = fc
    .record({
      form: forms,
      folders: fc.array(fc.stringMatching(/^[A-Z][\w ]{0,8}$/), { maxLength: 4 }),
      name: fc.mixedCase(fc.constant('cda_root.xml')),
      slash: fc.constantFrom('/', '\\'),
      attachment: fc.uint8Array(),
      write: fc.constantFrom(zipOf, (files) => zipOf(files, 0), streamed),
    })
    .map(({ folders, name, slash, write, ...rest }) => ({
      ...rest,
      zip: write({ 'scan.bin': rest.attachment, [[...folders, name].join(slash)]: rest.form }),
    }));

  test('the header is that of the bare XML, and the attachment is whole', () => {
    fc.assert(
      fc.property(packages, ({ zip, form, attachment }) => {
        expect([headerOf(zip), headerOf(form)]).toEqual([headerOf(XML), headerOf(XML)]);
        expect(attachmentsOf(readCda(zip)).map(({ read }) => [...read()])).toEqual([[...attachment]]);
      }),
      SEEDED,
    );
  });

  test('a changed byte gives the same header or a refusal, and never another header or a skipped check', () => {
    fc.assert(
      fc.property(packages, fc.nat(), fc.integer({ min: 1, max: 255 }), ({ zip }, place, change) => {
        const damaged = Buffer.from(zip);
        // Without its first bytes it is no ZIP.
        damaged[4 + (place % (zip.length - 4))] ^= change;
        let header;
        try {
          header = headerOf(damaged);
        } catch (error) {
          return void expect(error).toBeInstanceOf(CdaError);
        }
        expect(header).toEqual(headerOf(XML));
      }),
      { ...SEEDED, numRuns: 400 },
    );
  });

  test('one that is cut short is refused', () => {
    const zip = packaged(XML, { 'a.pdf': PDF });
    for (let length = 60; length < zip.length; length++)
      expect(() => readCda(zip.subarray(0, length))).toThrow('cut short');
  });
});

test('ZIP64 is read', () => {
  expect(headerOf(asZip64(packaged(XML)))).toEqual(headerOf(XML));
});

const understated = (zip) => withLastEntry(zip, (entry) => entry.writeUInt32LE(100, 24));

test.each([
  ['two roots', packaged(XML, { 'other/cda_root.xml': XML }), 'this has 2'],
  ['a signature and no root', zipOf({ 'a/CDA_SIGN.XML': '<a/>', 'a/root.xml': XML }), 'this has none'],
  ['a root that is not CDA', packaged('<html/>'), 'not a ClinicalDocument'],
  ['too many entries', packaged(XML, manyFiles), 'limit of 1000 entries'],
  ['a large root', packaged(XML.padEnd(50_001)), 'over the limit of 50000'],
  ['a large attachment', packaged(XML, { a: Buffer.alloc(200_000) }), 'over the limit of 200000'],
  ['a root that understates its size', understated(packaged(XML)), 'more than its stated 100 bytes'],
  ['an attachment that does', understated(packaged(XML, { a: Buffer.alloc(1e6) })), 'more than its stated 100'],
  ['encryption', withLastEntry(packaged(XML), (entry) => entry.writeUInt16LE(1, 8)), 'is encrypted'],
  ['another compression', withLastEntry(packaged(XML), (entry) => entry.writeUInt16LE(14, 10)), 'method 14'],
  ['a stray Windows-1252 byte', Buffer.from(XML, 'latin1'), 'byte 0xEB'],
  ['an HTML entity', XML.replace('Zoë', '&nbsp;'), '"&nbsp;" is not an XML entity'],
  ['a DOCTYPE', XML.replace('?>', '?><!DOCTYPE ClinicalDocument [<!ENTITY a "<b/>">]>'), 'DOCTYPE'],
  ['an unclosed comment', XML.replace('?>', '?><!-- '), 'malformed'],
  ['stray text at the start', `x${XML}`, 'malformed'],
  ['no namespace', XML.replace('xmlns="urn:hl7-org:v3"', ''), 'namespace'],
])('%s is refused', (_, bytes, reason) => {
  expect(() => readCda(Buffer.from(bytes), SMALL)).toThrow(reason);
});

test.each([
  ['a ZIP past every limit', zipOf({ ...manyFiles, 'word/document.xml': Buffer.alloc(1e6) })],
  ['a ZIP that is cut short', zipOf({ 'word/document.xml': XML }).subarray(0, 200)],
  ['a page that quotes CDA', `<!DOCTYPE html><html><xmp>${XML}</xmp></html>`],
  ['other XML', '<letter><!-- <ClinicalDocument> -->&nbsp;</letter>'],
  ['a PDF', PDF],
  ['nothing', ''],
])('%s is not CDA', (_, bytes) => {
  expect(readCda(Buffer.from(bytes), SMALL)).toBeUndefined();
});

test('a small package that unpacks to a lot is costly', () => {
  expect([packaged(XML), packaged(XML.padEnd(1e6))].map(isCostly)).toEqual([false, true]);
});

test('a restriction is found in stored CDA that cannot be parsed', () => {
  const broken = cdaOf(IHI, { label: 'R', given: '&nbsp;' });
  const stored = [Buffer.from(broken), packaged(broken), packaged(cdaOf(IHI, { label: 'V' })), packaged(XML)];
  expect(stored.map(restrictionsInStored)).toEqual([['R'], ['R'], ['V'], []]);
});

test.each([
  ['<low value="20260110"/><high value="202601101200+1100"/>', { start: '2026-01-10', end: '2026-01-10' }],
  ['<center value="20260110"/>', { start: '2026-01-10', end: '2026-01-10' }],
  ['<low nullFlavor="UNK"/><high value="202601101200"/>', { end: '2026-01-10T12:00:00+11:00' }],
  ['<low value="20260111"/><high value="20260110"/>', undefined],
])('the stay %s gives its period', (stay, period) => {
  expect(headerOf(cdaOf(IHI, { stay })).described.context.period).toEqual(period);
});

test.each([
  ['inline', `representation="B64">${PDF.toString('base64').replace(/.{20}/g, '$&\n')}`, {}],
  ['beside the root', '><reference value="A%20b.pdf"/>', { [ROOT.replace('CDA_ROOT.XML', 'a B.PDF')]: PDF }],
  ['at the top level', '><reference value="a.pdf"/>', { 'a.pdf': PDF }],
])('a PDF body is found %s', (_, text, files) => {
  const body = `<nonXMLBody><text mediaType="application/pdf" ${text}</text></nonXMLBody>`;
  const found = attachmentsOf(readCda(packaged(cdaOf(IHI, { body }), files)));
  expect(found.map(({ isBody, read }) => [isBody, Buffer.from(read())])).toEqual([[true, PDF]]);
});

test('narrative keeps its words in order and what is struck out, and nothing that acts', () => {
  const text = `Take <content revised="delete">10 mg</content> 5 mg <linkHtml href="javascript:a()">daily</linkHtml>
    <script>a()</script><img src="https://example.org/a.png" onerror="a()"/>&lt;iframe&gt;
    <list listType="ordered"><caption>Plan</caption><item>Rest</item></list>`;
  const body = `<structuredBody>${section('&lt;b&gt;', text, section('Inner', 'Deeper'))}</structuredBody>`;
  const page = String(cdaHtml(readCda(Buffer.from(cdaOf(IHI, { body }))), [], 'UTC').body);
  expect(page).toContain('Take <span class="strikethrough">10 mg</span> 5 mg <span>daily</span>');
  expect(page).toMatch(/<h2>&lt;b&gt;<\/h2>.*<b>Plan<\/b> <ol><li>Rest<\/li><\/ol>.*<h3>Inner<\/h3>.*Deeper/s);
  expect(page).not.toMatch(/<(script|img|iframe|a)\b|href|example\.org|onerror/);
});
