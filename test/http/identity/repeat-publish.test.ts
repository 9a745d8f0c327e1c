import { expect, test } from 'vitest';
import { letterFor, somebody, useNetwork } from '../../support/network.ts';

const net = useNetwork();

test.each([
  ['its clinic says the same again', 'a', {}],
  ['its first description had more than demographics', 'a', { maritalStatus: { text: 'Married' } }],
  ['another clinic says the same', 'b', {}],
])('a publish for a known patient changes no Patient when %s', async (_, clinic, more) => {
  const { ihi, as } = somebody();
  const { patient: id } = await net.a.stored(letterFor(as([ihi], more)));
  const before = await net.steward.read(`Patient/${id}`);

  for (let repeat = 0; repeat < 2; repeat++)
    expect((await net[clinic].stored(letterFor(as([ihi], more)))).patient).toBe(id);
  expect(before.meta.versionId).toBe('1');
  expect(await net.steward.read(`Patient/${id}`)).toEqual(before);
});

test('a publish that says something new gives the Patient one new version', async () => {
  const { ihi, atB, as } = somebody();
  const { patient: id } = await net.a.stored(letterFor(as([ihi])));
  for (let repeat = 0; repeat < 2; repeat++) await net.b.stored(letterFor(as([ihi, atB])));

  const { meta, identifier } = await net.steward.read(`Patient/${id}`);
  expect([meta.versionId, identifier.map(({ value }) => value)]).toEqual(['2', [ihi.value, atB.value]]);
});
