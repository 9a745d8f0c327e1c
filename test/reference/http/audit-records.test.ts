import { afterAll, beforeAll, expect, test } from 'vitest';
import { auditCopy } from '../../../src/features/courier/audit-copy.ts';
import { auditErrors, claimOf, TOKEN_USE } from '../../support/audit-profiles.ts';
import { AUDITED_REQUESTS, recordsOf } from '../../support/audited-requests.ts';
import { startGateway } from '../../support/gateway.ts';

let gateway;
beforeAll(async () => {
  gateway = await startGateway();
});
afterAll(() => gateway.stop());

test.each(AUDITED_REQUESTS)('the record of %s meets the official profile', async (_, subtype, __, request) => {
  const [record] = (await recordsOf(gateway, request)).records;
  expect(claimOf(record)).toMatch(
    subtype.startsWith('ITI-') ? /^IHE\.(MHD|PIXm|PDQm)\./ : /^IHE\.BasicAudit\.(Patient|Privacy)/,
  );
  expect(auditErrors(record, claimOf(record))).toEqual([]);
  const copy = JSON.parse(auditCopy({ id: record.id, body: JSON.stringify(record) }, gateway.baseUrl));
  expect(auditErrors(copy, claimOf(copy))).toEqual([]);
});

test.each(AUDITED_REQUESTS.filter(([name]) => !name.endsWith('a link')))(
  'the record of %s that is refused meets the official profile',
  async (_, __, ___, request) => {
    const [record] = (await recordsOf(gateway, request, 'openid')).records;
    expect([record.outcome, claimOf(record)]).toEqual(['4', TOKEN_USE]);
    expect(auditErrors(record, TOKEN_USE)).toEqual([]);
  },
);
