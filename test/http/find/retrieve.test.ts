import { describe, expect, test } from 'vitest';
import { parseResource } from '../../../src/fhir/parse.ts';
import { useApi } from '../../support/api.ts';
import { FHIR_JSON, FHIR_XML } from '../../support/callers.ts';
import { expectRefusal } from '../../support/replies.ts';
import { newIhi, noteSubmission, replacing, submissionOf, summarySubmission } from '../../support/synthetic.ts';

async function stored(api, submission) {
  const document = await api.published(submission);
  return { ...submission, document, url: document.content[0].attachment.url };
}

describe('ITI-68', () => {
  const api = useApi();

  test('gives the published bytes of a FHIR document for its own format, its aliases, or no preference', async () => {
    const { url, bytes } = await stored(api, summarySubmission(newIhi()));
    for (const Accept of [
      '*/*',
      'application/*',
      FHIR_JSON,
      'application/json',
      `${FHIR_JSON}; fhirVersion=4.0`,
      `${FHIR_XML}, ${FHIR_JSON}`,
      `${FHIR_XML};q=0.5, */*`,
    ]) {
      const reply = await api.get(url, { Accept });
      expect([Accept, reply.headers.get('Content-Type'), reply.bytes.equals(bytes)]).toEqual([Accept, FHIR_JSON, true]);
    }
  });

  test('converts a FHIR document to the other format, under another ETag, keeping its decimals', async () => {
    const { url, bytes } = await stored(api, summarySubmission(newIhi()));
    const [original, converted] = [await api.get(url), await api.get(url, { Accept: FHIR_XML })];

    expect(converted.text).toContain('<value value="2.50"/>');
    expect(parseResource(converted.bytes).resource.entry[1].resource.name).toEqual(
      JSON.parse(bytes).entry[1].resource.name,
    );
    expect(converted.headers.get('ETag')).not.toBe(original.headers.get('ETag'));
    expect((await api.get(`${url}?_format=xml`, { Accept: FHIR_JSON })).text).toBe(converted.text);
  });

  test('gives other media as they are, for download, or inside a Binary when FHIR is asked for', async () => {
    const { url, bytes, document } = await stored(
      api,
      submissionOf(newIhi(), Buffer.from('<script>1</script>'), 'text/html; charset=utf-8'),
    );
    const reply = await api.get(url, { Accept: 'text/html' });

    expect(reply.bytes.equals(bytes)).toBe(true);
    expect(Object.fromEntries(reply.headers)).toMatchObject({
      'content-type': 'text/html; charset=utf-8',
      'content-disposition': 'attachment',
      'content-security-policy': expect.stringContaining('sandbox'),
      'x-content-type-options': 'nosniff',
    });
    expect(await api.read(url, { Accept: FHIR_JSON })).toMatchObject({
      resourceType: 'Binary',
      data: bytes.toString('base64'),
      securityContext: { reference: `DocumentReference/${document.id}` },
    });
  });

  test('answers HEAD and If-None-Match without the bytes', async () => {
    const { url, bytes } = await stored(api, noteSubmission(newIhi()));
    const head = await api.send('HEAD', url, undefined, { 'Accept-Encoding': 'identity' });
    expect([head.status, head.text, head.headers.get('Content-Length')]).toEqual([200, '', String(bytes.length)]);
    expect(await api.get(url, { 'If-None-Match': head.headers.get('ETag') })).toMatchObject({ status: 304, text: '' });
    expect((await api.get(url, { 'If-None-Match': '"other"' })).status).toBe(200);
  });

  test('refuses what it cannot give', async () => {
    const { url, ihi, document } = await stored(api, noteSubmission(newIhi()));
    expectRefusal(await api.get(url, { Accept: 'application/pdf' }), 406, 'available as text/plain');
    expectRefusal(await api.get(url, { Accept: 'text/plain;q=0, application/*;q=0, */*' }), 406, 'available as');
    expectRefusal(await api.get(`Bundle/${document.id}`), 404, 'not found');
    expectRefusal(await api.get('Binary/none'), 404, 'Binary/none');
    await api.published(noteSubmission(ihi, replacing(document)));
    expectRefusal(await api.get(url), 410, 'superseded');
  });
});

describe('with SERVE_SUPERSEDED and a public BASE_URL', () => {
  const BASE_URL = 'https://gateway.example.org/records/fhir';
  const api = useApi({ SERVE_SUPERSEDED: 'true', BASE_URL });

  test('a superseded document is served, and a retracted one still is not', async () => {
    const { url, ihi, document, bytes } = await stored(api, noteSubmission(newIhi()));
    await api.published(noteSubmission(ihi, replacing(document)));
    expect((await api.get(url)).bytes.equals(bytes)).toBe(true);
    await api.put({ ...document, status: 'entered-in-error' });
    expectRefusal(await api.get(url), 410, 'retracted');
  });

  test('every link uses the base URL, and the store does not hold it', async () => {
    const { url, document } = await stored(
      api,
      noteSubmission(newIhi(), {
        author: [{ reference: `${BASE_URL}/Practitioner/1` }],
        description: '{base} "url":"{base}',
      }),
    );
    const { link, entry } = await api.read(`DocumentReference?_id=${document.id}`, {
      'X-Forwarded-Host': 'other.example.org',
    });

    for (const each of [url, link[0].url, entry[0].fullUrl, entry[0].resource.author[0].reference])
      expect(each).toContain(`${BASE_URL}/`);
    expect(entry[0].resource.description).toBe('{base} "url":"{base}');
    expect(
      await api.gateway.sql(
        "select id from resources where body like '%gateway.example.org%' and type <> 'AuditEvent'",
      ),
    ).toEqual([]);
  });
});
