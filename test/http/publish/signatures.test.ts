import { expect, test } from 'vitest';
import { parseSettings } from '../../../src/settings/settings.ts';
import { useApi } from '../../support/api.ts';
import { enclosing, summaryOf } from '../../support/documents.ts';
import { newSigner, signed } from '../../support/signing.ts';
import { newIhi, transactionOf } from '../../support/synthetic.ts';

const [clinic, hospital] = [newSigner(), newSigner({ alg: 'PS256' })];
const api = useApi({
  TRUSTED_SIGNERS: clinic.pem.replaceAll('\n', '\\n'),
  TRUSTED_SIGNERS_HOSPITAL: JSON.stringify({ keys: [hospital.jwk] }),
  MAX_SIGNED_BYTES: '100000',
});

const summary = (edit) => summaryOf(newIhi(), edit);
const rulesIn = ({ text }) => text.match(/(?<="code":")signature-[a-z-]+/g) ?? [];
const long = ({ composition }) => Object.assign(composition, { title: 'x'.repeat(100_000) });

test.each([
  [[], () => summary()],
  [['signature-trusted'], () => signed(summary(), clinic)],
  [['signature-trusted'], () => signed(summary(), hospital)],
  [['signature-untrusted'], () => signed(summary(), newSigner())],
  [['signature-broken'], () => signed(summary(), clinic, { payload: summary() })],
  [['signature-not-checked'], () => signed(summary(long), clinic)],
])('$validate and each way of publishing report %j, and refuse nothing (%#)', async (rules, make) => {
  const prefer = { Prefer: 'return=OperationOutcome' };
  const replies = [
    await api.post('Bundle/$validate', make()),
    await api.post('Bundle', make(), prefer),
    await api.post('DocumentReference', enclosing(make()).resource, prefer),
  ];
  expect(replies.map(({ status }) => status)).toEqual([200, 201, 201]);
  expect(replies.map(rulesIn)).toEqual([rules, rules, rules]);
  expect(replies[0].json.issue.filter(({ severity }) => severity === 'error')).toEqual([]);
});

test('a document attached to a transaction is verified', async () => {
  const ihi = newIhi();
  const document = signed(summaryOf(ihi), clinic);
  const subject = { identifier: document.entry[1].resource.identifier[0] };
  const submission = enclosing(document, { subject, masterIdentifier: document.identifier });
  const reply = await api.post('', transactionOf([{ ...submission, ihi }]).resource);
  expect([reply.status, rulesIn(reply)], reply.text).toEqual([200, ['signature-trusted']]);
});

test('$validate verifies a Bundle that is not a document', async () => {
  const reply = await api.post('Bundle/$validate', signed({ resourceType: 'Bundle', type: 'collection' }, clinic));
  expect(rulesIn(reply)).toEqual(['signature-trusted']);
});

test('a private key is refused as a setting, because the console publishes the signers', () => {
  const TRUSTED_SIGNERS_A = clinic.keys.privateKey.export({ format: 'jwk' });
  expect(() => parseSettings({ TRUSTED_SIGNERS_A })).toThrow('TRUSTED_SIGNERS_A: holds a private or shared key');
});
