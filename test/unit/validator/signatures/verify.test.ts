import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { serialise } from '../../../../src/fhir/parse.ts';
import { verifySignatures } from '../../../../src/validator/signatures/index.ts';
import { METHOD, newSigner, signed, WHEN } from '../../../support/signing.ts';

const clinic = newSigner();
const stranger = newSigner();
const narrative = (words) => ({ status: 'generated', div: `<div xmlns="http://www.w3.org/1999/xhtml">${words}</div>` });
const result = {
  resourceType: 'Observation',
  status: 'final',
  code: { text: 'Zoë 😀' },
  valueQuantity: { value: 2.5 },
};
const holding = (resource, more) => ({ resourceType: 'Bundle', type: 'document', ...more, entry: [{ resource }] });
const bundle = holding(result);
const changed = holding({ ...result, status: 'amended' });
const withHeader = (header, more) => signed(bundle, clinic, { header, ...more });
const withSignature = (signature) => signed(bundle, clinic, { signature });

async function expectVerdict(input, state, reason = '', trust = [clinic.pem]) {
  const text = expect.stringContaining(reason);
  expect(await verifySignatures(input, { trust })).toEqual([{ state, expression: 'Bundle.signature', text }]);
}

test('an unsigned input has no verdict, and an unreadable one is not checked', async () => {
  for (const input of [bundle, result, null]) expect(await verifySignatures(input)).toEqual([]);
  await expectVerdict('{"resourceType":', 'not-checked', 'The input cannot be read');
});

const rsa = newSigner({ alg: 'RS256' }).keys;
test.each(['RS256', 'RS512', 'PS256', 'PS384', 'ES256', 'ES384', 'ES512', 'EdDSA'])('%s', async (alg) => {
  const signer = newSigner({ alg, keys: /^[RP]/.test(alg) ? rsa : undefined });
  const good = signed(bundle, signer);
  for (const trust of [signer.pem, signer.jwk, signer.keys.publicKey.export({ type: 'spki', format: 'pem' })])
    await expectVerdict(good, 'trusted', 'Revocation is not checked', [clinic.pem, trust]);
  await expectVerdict(good, 'untrusted', 'anybody could have made it');
  await expectVerdict({ ...good, ...changed }, 'broken', 'not what was signed', [signer.pem]);
});

test('a trusted certificate in the header lends nothing to another key', async () => {
  const x5c = (...signers) => ({ header: { x5c: signers.map(({ der }) => der.toString('base64')) } });
  await expectVerdict(signed(bundle, stranger, x5c(stranger, clinic)), 'untrusted');
  await expectVerdict(signed(bundle, stranger, x5c(clinic, stranger)), 'broken');
  await expectVerdict(signed(bundle, stranger, { header: { x5c: undefined, jwk: stranger.jwk } }), 'untrusted');
});

test('the name, dates and usage are those of the supplied certificate', async () => {
  const reissued = (options) => newSigner({ keys: clinic.keys, ...options });
  const expired = reissued({ to: '2026-02-01' }).pem;
  const good = withHeader();
  await expectVerdict(signed(bundle, reissued({ name: 'Somebody Else' })), 'trusted', '"Synthetic Clinic"');
  await expectVerdict(good, 'untrusted', `to 2026-02-01T00:00:00Z, and it was signed at ${WHEN}`, [expired]);
  await expectVerdict(good, 'untrusted', 'valid from 2026-04-01', [reissued({ from: '2026-04-01' }).pem]);
  await expectVerdict(good, 'trusted', '', [expired + clinic.pem]);
  await expectVerdict(good, 'untrusted', 'key usage', [reissued({ usage: 'keyCertSign' }).pem]);
  await expectVerdict(good, 'trusted', '', [reissued({ usage: 'nonRepudiation' }).pem]);
  const lapsed = [reissued({ to: '2026-03-02' }).pem];
  await expectVerdict(good, 'trusted', '', lapsed);
  await expectVerdict(withHeader({ sigT: undefined }), 'untrusted', 'does not say when', lapsed);
});

test('a key that is not embedded is found among the trusted ones, and never fetched', async () => {
  const fetching = vi.spyOn(globalThis, 'fetch').mockRejectedValue(new Error('fetched'));
  onTestFinished(() => fetching.mockRestore());
  const named = withHeader({ x5c: undefined, kid: 'one', jku: 'https://keys.test/', x5u: 'https://keys.test/' });
  const set = [{ keys: [{ ...clinic.jwk, kid: 'one' }] }];
  await expectVerdict(named, 'trusted', '"one"', set);
  await expectVerdict({ ...named, ...changed }, 'broken', '', set);
  await expectVerdict(named, 'trusted', '', [stranger.pem, clinic.pem]);
  await expectVerdict(named, 'not-checked', 'never fetched', [stranger.pem]);
  const many = [stranger.pem.repeat(10), clinic.pem];
  await expectVerdict(named, 'not-checked', 'no trusted key', many);
  const digest = createHash('sha256').update(clinic.der).digest('base64url');
  await expectVerdict(withHeader({ x5c: undefined, 'x5t#S256': digest }), 'trusted', '', many);
  expect(fetching).not.toHaveBeenCalled();
});

test.each([{}, { b64: false, crit: ['b64'] }])('a payload is detached, or is this Bundle: %j', async (header) => {
  await expectVerdict(withHeader(header), 'trusted');
  await expectVerdict(withHeader(header, { isAttached: true }), 'trusted');
  await expectVerdict(withHeader(header, { isAttached: true, payload: JSON.stringify(bundle, null, 1) }), 'trusted');
  for (const payload of [changed, 'words', 'null'])
    await expectVerdict(withHeader(header, { isAttached: true, payload }), 'broken', 'not this Bundle');
});

test('each method covers what it says, and the verdict says what it leaves out', async () => {
  const meta = { versionId: '2' };
  const stored = { ...bundle, id: 'a', meta };
  const by = (canon, whole, payload, signature) => signed(whole, clinic, { header: { canon }, payload, signature });
  await expectVerdict(by(METHOD, stored, bundle), 'broken');
  await expectVerdict(by(`${METHOD}#document`, stored, bundle), 'trusted', "not cover the Bundle's id and meta");
  await expectVerdict(by(undefined, stored, bundle), 'trusted', 'id and meta');
  await expectVerdict(by(undefined, stored, stored), 'trusted');
  const targetFormat = `application/fhir+json; canonicalization="${METHOD}"`;
  await expectVerdict(by(undefined, stored, bundle, { targetFormat }), 'broken');
  await expectVerdict(by(`${METHOD}#document`, stored, bundle, { targetFormat }), 'trusted');
  const told = holding({ ...result, text: narrative('Normal') });
  await expectVerdict(by(`${METHOD}#data`, told, bundle), 'trusted', "any resource's narrative");
  await expectVerdict(by(`${METHOD}#data`, told, changed), 'broken');
  await expectVerdict(by(`${METHOD}#static`, { ...told, meta }, told), 'trusted', "the Bundle's meta");
  await expectVerdict(by(`${METHOD}#static`, holding({ ...result, meta }), bundle), 'trusted', "resource's meta");
});

test('layout, encoding and trailing zeros change nothing', async () => {
  const text = `\uFEFF${JSON.stringify(withHeader(), null, 2).replace('2.5', '2.50').replaceAll('\n', '\r\n')}`;
  for (const input of [text, Buffer.from(text), Buffer.from(text, 'utf16le')]) await expectVerdict(input, 'trusted');
  await expectVerdict(text.replace('2.50', '2.51'), 'broken');
});

test('XML is verified as JSON, and is not called broken where a narrative may be the cause', async () => {
  await expectVerdict(serialise(withHeader(), 'xml'), 'trusted');
  await expectVerdict(serialise({ ...withHeader(), ...changed }, 'xml'), 'broken');
  const xml = serialise(signed(holding({ ...result, text: narrative('Normal') }), clinic), 'xml');
  await expectVerdict(xml, 'trusted');
  await expectVerdict(xml.replace('Normal', 'High'), 'not-checked', 'check the JSON');
});

const sigD = { mId: 'http://uri.etsi.org/19182/ObjectIdByURI', pars: ['/Bundle'] };
const iat = String(Date.parse(WHEN) / 1000);
test.each([
  ['trusted', '', withSignature({ when: '2026-03-01T12:00:00.250+10:00' })],
  ['trusted', '', withSignature({ sigFormat: undefined })],
  ['trusted', '', withHeader({ sigT: undefined, iat, sigD, version: 'kanta-fhir-1.1', crit: ['sigD', 'version'] })],
  ['broken', `but its sigT is ${WHEN}`, withSignature({ when: '2026-03-01T02:00:01Z' })],
  ['broken', 'but its iat is', withHeader({ sigT: undefined, iat: 5 })],
  ['broken', 'sigT is not an instant', withHeader({ sigT: '2026-03-01T02:00:00' })],
  ['broken', 'nothing was signed', withHeader({ alg: 'none' })],
  ['broken', 'not base64 of a compact JWS', withSignature({ data: 'a..b' })],
  ['broken', 'not a JSON object', withSignature({ data: btoa('abcd..abcd') })],
  ['broken', 'header cannot be read', withHeader({ x5c: ['MAA='] })],
  ['broken', 'not a valid JWS', withHeader({ crit: ['kid'] })],
  ['not-checked', 'shared secret', withHeader({ alg: 'HS256' })],
  ['not-checked', '"ES256K" is not supported', withHeader({ alg: 'ES256K' })],
  ['not-checked', 'cannot be used with RS256', withHeader({ alg: 'RS256' })],
  ['not-checked', '2048', signed(bundle, newSigner({ alg: 'RS256', modulusLength: 1024 }))],
  ['not-checked', '"policy" as critical', withHeader({ crit: ['policy'], policy: 1 })],
  ['not-checked', 'other than the whole Bundle', withHeader({ sigD: { ...sigD, pars: ['/Bundle/entry'] } })],
  ['not-checked', 'header is longer', withHeader({ padding: 'x'.repeat(50_000) })],
  ['not-checked', '"json#narrative" is not supported', withHeader({ canon: `${METHOD}#narrative` })],
  [
    'not-checked',
    'signs XML',
    withHeader({ canon: undefined }, { signature: { targetFormat: 'application/fhir+xml' } }),
  ],
  ['not-checked', '"image/png"', withSignature({ sigFormat: 'image/png' })],
  ['not-checked', 'no data', withSignature({ data: undefined })],
])('%s: %s (%#)', (state, reason, input) => expectVerdict(input, state, reason));

test('nested Bundles have their own verdicts, up to a limit that is reported', async () => {
  const entry = [withHeader(), bundle, { ...withHeader(), ...changed }].map((resource) => ({ resource }));
  const transaction = signed({ resourceType: 'Bundle', type: 'transaction', entry }, stranger);
  expect(await verifySignatures(transaction, { trust: [clinic.pem] })).toMatchObject([
    { state: 'untrusted', expression: 'Bundle.signature' },
    { state: 'trusted', expression: 'Bundle.entry[0].resource.signature' },
    { state: 'broken', expression: 'Bundle.entry[2].resource.signature' },
  ]);
  const verdicts = await verifySignatures({ resourceType: 'Parameters', parameter: Array(25).fill(entry[0]) });
  expect(verdicts.slice(20)).toMatchObject([{ state: 'not-checked', text: expect.stringContaining('20 of the 25') }]);
});

test("no header makes a stranger's signature trusted, or makes the check throw", async () => {
  const names = fc.constantFrom(...'alg b64 canon crit iat jwk kid sigD sigT x5c x5t'.split(' '));
  const values = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constantFrom(undefined, clinic.jwk, ['b64'], 'HS256'));
  const property = fc.asyncProperty(fc.dictionary(names, values, { maxKeys: 3 }), async (header) => {
    const [{ state }] = await verifySignatures(signed(bundle, stranger, { header }), { trust: [clinic.pem] });
    expect(['untrusted', 'broken', 'not-checked']).toContain(state);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

test.each([
  ['private or shared key', clinic.keys.privateKey.export({ type: 'pkcs8', format: 'pem' })],
  ['private or shared key', clinic.keys.privateKey.export({ format: 'jwk' })],
  ['CERTIFICATE 1 is damaged or cut short', clinic.pem.replace(/\n.{64}/, '')],
  ['CERTIFICATE 2 is damaged or cut short', clinic.pem + clinic.pem.slice(0, 99)],
  ['not a whole RSA, EC or OKP', { kty: 'EC' }],
  ['must be PEM', 'signers.pem'],
])('trust is refused: %s (%#)', (reason, source) =>
  expect(verifySignatures(bundle, { trust: [source] })).rejects.toThrow(reason),
);
