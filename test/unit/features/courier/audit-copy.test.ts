import { expect, test } from 'vitest';
import { PATTERNS } from '../../../../src/features/audit/patterns.ts';
import { auditRecord } from '../../../../src/features/audit/trail.ts';
import { auditCopy } from '../../../../src/features/courier/audit-copy.ts';
import { OFFLINE_SETTINGS } from '../../../../src/storage/search/indexing.ts';

const BASE = 'https://mhd.example.org/fhir';
const facts = {
  id: 'record',
  recorded: 0,
  status: 200,
  actor: { description: 'An operator' },
  patientId: 'p',
  resources: ['DocumentReference/d'],
  consents: ['Consent/c'],
};

test.each(Object.keys(PATTERNS))('the copy of a record of %s names resources by type and identifier', (kind) => {
  const copy = JSON.parse(auditCopy(auditRecord({ ...facts, kind }, OFFLINE_SETTINGS), BASE));
  expect(copy.entity.map(({ what }) => what)).toEqual(
    ['Patient/p', 'DocumentReference/d', 'Consent/c'].map((value) => ({
      type: value.split('/')[0],
      identifier: { system: BASE, value },
    })),
  );
  expect(copy).toMatchObject({ id: 'record', meta: { source: `${BASE}/AuditEvent/record` } });
});

test('a damaged record is sent as it is', () => {
  expect(auditCopy({ id: 'record', body: '{"resourceType":' }, BASE)).toBe('{"resourceType":');
});
