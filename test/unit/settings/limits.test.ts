import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { parseResource, serialise } from '../../../src/fhir/parse.ts';
import { parseSettings } from '../../../src/index.ts';
import { caller, EVERY_SCOPE, FHIR_JSON, FHIR_XML } from '../../support/callers.ts';
import { startGateway } from '../../support/gateway.ts';
import { trust } from '../../support/gateway-process.ts';
import { expectRefusal, succeeded } from '../../support/replies.ts';
import { newIhi, submissionOf, summarySubmission, transactionOf } from '../../support/synthetic.ts';

test("the defaults are Node's, and none lifts a limit", () => {
  expect(parseSettings({ ...trust, MAX_XML_BREAKS: 'none' })).toMatchObject({
    MAX_BODY_BYTES: 32 * 1024 * 1024,
    MAX_JSON_VALUES: 1_000_000,
    MAX_JSON_NAMES: Infinity,
    MAX_XML_NODES: 500_000,
    MAX_XML_BREAKS: Infinity,
    MAX_RESOURCES: Infinity,
    MAX_TRANSACTION_VALUES: Infinity,
    MAX_ROUND_TRIP_BYTES: Infinity,
    MAX_SIGNED_BYTES: 32 * 1024 * 1024,
  });
});

test.each(['0', '-1', '1.5', '10,000', 'Infinity'])('%s is no limit that can be set', (MAX_RESOURCES) => {
  expect(() => parseSettings({ ...trust, MAX_RESOURCES })).toThrow(
    'MAX_RESOURCES: must be a whole number from 1, or none',
  );
});

describe('beside another gateway in one process', () => {
  let other;
  let usual;
  beforeAll(async () => {
    other = await startGateway();
    usual = await caller(other, EVERY_SCOPE);
  });
  afterAll(() => other.stop());

  async function gatewayWith(settings) {
    const gateway = await startGateway(settings);
    onTestFinished(gateway.stop);
    return caller(gateway, EVERY_SCOPE);
  }
  const inXml = (bytes) => Buffer.from(serialise(parseResource(bytes).resource, 'xml').replaceAll('><', '>\n<'));

  // A document in base64 is parsed on a job thread.
  test.each([
    ['MAX_JSON_VALUES', 100, 'values', FHIR_JSON],
    ['MAX_JSON_NAMES', 30, 'different property names', FHIR_JSON],
    ['MAX_RESOURCES', 3, 'resources', FHIR_JSON],
    ['MAX_XML_NODES', 100, 'elements and attributes', FHIR_XML],
    ['MAX_XML_BREAKS', 100, 'tabs', FHIR_XML],
  ])('a gateway has its own %s', async (name, limit, counted, contentType) => {
    const strict = await gatewayWith({ [name]: String(limit) });
    const ihi = newIhi();
    const { bytes, resource } = summarySubmission(ihi);
    const submission = submissionOf(ihi, contentType === FHIR_XML ? inXml(bytes) : bytes, contentType, {
      masterIdentifier: resource.masterIdentifier,
    });
    expectRefusal(await strict.publish(submission), 422, `more than ${limit} ${counted}`);
    succeeded(await usual.publish(submission));
  });

  test('the refusal of a transaction says which documents count', async () => {
    const strict = await gatewayWith({ MAX_TRANSACTION_VALUES: '100000' });
    const bytes = Buffer.from(JSON.stringify({ resourceType: 'Patient', numbers: Array(60_000).fill(true) }));
    const ihi = newIhi();
    const transaction = transactionOf([1, 2].map(() => submissionOf(ihi, bytes, FHIR_JSON)));
    const reason = 'are over 2 MiB, or over 256 KiB with more than 4000 values, may have 100000 values together';
    expectRefusal(await strict.publish(transaction), 413, reason);
    expectRefusal(await usual.publish(transaction), 422, '"numbers"');
  });

  test('lowering a limit leaves what is stored readable in either format', async () => {
    const { content } = await usual.stored(summarySubmission(newIhi()));
    const strict = await gatewayWith({ ...other.storeSettings, MAX_JSON_VALUES: '10', MAX_XML_NODES: '1' });
    const path = content.replace(`${other.baseUrl}/`, '');
    const [wanted, got] = await Promise.all([usual, strict].map((each) => each.get(path, { Accept: FHIR_XML })));
    expect(succeeded(got).text).toBe(wanted.text);
  });
});
