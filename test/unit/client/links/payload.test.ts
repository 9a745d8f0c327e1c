import fc from 'fast-check';
import { base64url } from 'jose';
import { expect, test } from 'vitest';
import { describeLink, LinkError } from '../../../../src/client/index.ts';
import { parseLink } from '../../../../src/client/links/payload.ts';
import { seeded } from '../../fhir/support.ts';
import { linkWith } from '../support.ts';

const KEY = base64url.encode(new Uint8Array(32).fill(7));
const VALID = { url: 'https://links.example.org/m/secret', key: KEY };

const payloads = fc.record(
  {
    url: fc.webUrl({ withQueryParameters: true }).filter((url) => URL.canParse(url)),
    key: fc.uint8Array({ minLength: 32, maxLength: 32 }).map((bytes) => base64url.encode(bytes)),
    exp: fc.integer({ min: 0, max: 2 ** 40 }),
    flag: fc.constantFrom('', 'L', 'P', 'U', 'LP', 'LU', 'LPZ', 'X'),
    label: fc.string({ unit: 'grapheme', maxLength: 20 }),
    v: fc.constant(1),
    _extension: fc.jsonValue({ maxDepth: 1 }),
  },
  { requiredKeys: ['url', 'key'] },
);
const spellings = fc.constantFrom(
  (link) => link,
  (link) => `https://viewer.example.org/open?a=b#${link}`,
  (link) => `https://viewer.example.org/#${encodeURIComponent(link)}`,
  (link) => `\uFEFF ${link.replace(/.{60}/g, '$&\r\n')}\r\n`,
  (link) => `${link}==`,
);

test('a link gives back its payload, however it is passed on', () => {
  const property = fc.property(payloads, spellings, (payload, spell) => {
    const { url, key, isDirect, description } = parseLink(spell(linkWith(payload)));
    const has = (flag) => (payload.flag ?? '').includes(flag);
    expect([url, base64url.encode(key), isDirect]).toEqual([payload.url, payload.key, has('U')]);
    expect(description).toEqual({
      origin: new URL(payload.url).origin,
      label: payload.label,
      expires: payload.exp === undefined ? undefined : new Date(payload.exp * 1000),
      needsPasscode: has('P'),
      isLongTerm: has('L'),
    });
  });
  fc.assert(property, seeded(200));
});

test('a damaged link is read or refused, and a refusal quotes no secret', () => {
  const whole = linkWith(VALID);
  const names = fc.constantFrom('url', 'key', 'exp', 'flag', 'label', 'v');
  const damaged = fc.oneof(
    fc.tuple(fc.nat(whole.length), fc.string()).map(([at, text]) => whole.slice(0, at) + text + whole.slice(at + 1)),
    fc.nat(whole.length).map((end) => whole.slice(0, end)),
    fc.tuple(names, fc.jsonValue({ maxDepth: 1 })).map(([name, value]) => linkWith({ ...VALID, [name]: value })),
    fc.jsonValue({ maxDepth: 1 }).map(linkWith),
  );
  const property = fc.property(damaged, (text) => {
    let link;
    try {
      link = parseLink(text);
    } catch (error) {
      expect(error).toBeInstanceOf(LinkError);
      expect(error.message).not.toMatch(/secret|[\w-]{20}/);
      return;
    }
    expect(link.key).toHaveLength(32);
  });
  fc.assert(property, seeded(1000));
});

test.each([
  ['https://example.org/', 'does not end with "shlink:/"'],
  [linkWith(VALID).slice(0, -9), 'cut short or altered'],
  [linkWith({ ...VALID, key: KEY.slice(1) }), 'its "key" is missing or malformed'],
  [linkWith({ ...VALID, url: 'mailto:somebody@example.org' }), 'its "url" is missing or malformed'],
  [linkWith({ ...VALID, flag: 'PU' }), 'both of the flags P and U'],
  [linkWith({ v: 2, keys: [] }), 'needs version 2'],
  [linkWith({ ...VALID, label: 'a'.repeat(20_000) }), 'too long'],
])('a link that cannot be used says why (%#)', (text, reason) => {
  expect(() => describeLink(text)).toThrow(reason);
});
