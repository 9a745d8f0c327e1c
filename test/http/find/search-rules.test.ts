import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { useApi } from '../../support/api.ts';
import { matchesOf } from '../../support/replies.ts';
import { byIhi, newIhi, noteSubmission } from '../../support/synthetic.ts';

// The model below reads FHIR's search rules afresh and shares no code with the gateway. Brisbane is always +10:00.
const api = useApi({ TIME_ZONE: 'Australia/Brisbane' });
const ihi = newIhi();
const RUNS = Number(process.env.FUZZ_RUNS ?? 150);

/** Each date with the span that it covers, written out. */
const SPANS = {
  2024: ['2023-12-31T14:00:00Z', '2024-12-31T14:00:00Z'],
  2025: ['2024-12-31T14:00:00Z', '2025-12-31T14:00:00Z'],
  '2024-02': ['2024-01-31T14:00:00Z', '2024-02-29T14:00:00Z'],
  '2024-02-29': ['2024-02-28T14:00:00Z', '2024-02-29T14:00:00Z'],
  '2024-03-01': ['2024-02-29T14:00:00Z', '2024-03-01T14:00:00Z'],
  '2024-02-29T23:59:59+10:00': ['2024-02-29T13:59:59Z', '2024-02-29T14:00:00Z'],
  '2024-02-29T14:00:00Z': ['2024-02-29T14:00:00Z', '2024-02-29T14:00:01Z'],
  '2024-02-29T09:00:00.25-05:00': ['2024-02-29T14:00:00.250Z', '2024-02-29T14:00:00.260Z'],
  '2024-12-31T23:30:00-03:30': ['2025-01-01T03:00:00Z', '2025-01-01T03:00:01Z'],
};
const spanOf = (date) => SPANS[date].map(Date.parse);
const dates = fc.constantFrom(...Object.keys(SPANS));
const systems = fc.constantFrom('urn:a', 'urn:a|b', 'urn:a,b', undefined);
const codes = fc.constantFrom('x', 'X', 'xy', 'x|y', 'x,y', 'x\\y', 'x$', '%7C', '"', '😀');
const families = fc.constantFrom('Lee', 'Léeson', 'LEE-Ng', 'Ng', "O'Neil", '%', '_', '𠮷田');
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 4 });

const documents = fc.sample(
  fc.record({
    labels: fc.array(fc.record({ system: systems, code: codes }), { maxLength: 3 }),
    authors: fc.array(families, { maxLength: 2 }),
    creation: maybe(dates),
    period: maybe(
      fc.oneof(
        fc.record({ start: dates }),
        fc.record({ end: dates }),
        dates.map((date) => ({ start: date, end: date })),
      ),
    ),
  }),
  { seed: 67, numRuns: 30 },
);

beforeAll(async () => {
  for (const document of documents) {
    const { labels, authors, creation, period } = document;
    const some = (items) => (items.length > 0 ? items : undefined);
    const submission = noteSubmission(ihi, {
      securityLabel: some(labels.map((coding) => ({ coding: [coding] }))),
      contained: some(
        authors.map((family, place) => ({ resourceType: 'Practitioner', id: `a${place}`, name: [{ family }] })),
      ),
      author: some(authors.map((_, place) => ({ reference: `#a${place}` }))),
      context: period && { period },
    });
    submission.resource.content[0].attachment.creation = creation;
    document.id = (await api.published(submission)).id;
  }
});

const escaped = (text) => text.replace(/[\\|,$]/g, (character) => `\\${character}`);
const plain = (text) => text.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();

/** A name without its punctuation, unless that is all it has. */
const bare = (text) => plain(text).replace(/[-'%_]/g, '') || text;
const fromEachWord = (name) => [name, ...name.split('-').slice(1)].map(bare);

const tokenValue = fc.tuple(fc.constantFrom('code', 'both', 'system'), systems, codes).map(([form, system, code]) => {
  if (form === 'code') return { text: escaped(code), fits: (label) => label.code === code };
  if (form === 'system' && system) return { text: `${escaped(system)}|`, fits: (label) => label.system === system };
  return {
    text: `${escaped(system ?? '')}|${escaped(code)}`,
    fits: (label) => label.system === system && label.code === code,
  };
});

const dateValue = fc
  .tuple(fc.constantFrom('', 'eq', 'ne', 'gt', 'lt', 'ge', 'le', 'sa', 'eb'), dates)
  .map(([prefix, date]) => ({
    text: prefix + date,
    fits([start, end]) {
      const [from, to] = spanOf(date);
      const [inside, later, earlier] = [start >= from && end <= to, end > to, start < from];
      return {
        eq: inside,
        ne: !inside,
        gt: later,
        lt: earlier,
        ge: later || inside,
        le: earlier || inside,
        sa: start >= to,
        eb: end <= from,
      }[prefix || 'eq'];
    },
  }));

const stringValue = (fits) =>
  fc.tuple(families, fc.nat(2), fc.nat(3)).map(([family, from, length]) => {
    const text = [...family].slice(from, from + length + 1).join('') || family;
    return { text, fits: (name) => fits(name, text) };
  });

const spansOfPeriod = ({ period }) =>
  period ? [[period.start ? spanOf(period.start)[0] : -Infinity, period.end ? spanOf(period.end)[1] : Infinity]] : [];

function criterion(name, value, valuesOf, wanted = true) {
  return fc.array(value, { minLength: 1, maxLength: 3 }).map((alternatives) => ({
    pair: [name, alternatives.map(({ text }) => text).join(',')],
    holds: (document) => valuesOf(document).some((held) => alternatives.some(({ fits }) => fits(held))) === wanted,
  }));
}

const criteria = fc.oneof(
  criterion('security-label', tokenValue, ({ labels }) => labels),
  criterion('security-label:not', tokenValue, ({ labels }) => labels, false),
  criterion('creation', dateValue, ({ creation }) => (creation ? [spanOf(creation)] : [])),
  criterion('period', dateValue, spansOfPeriod),
  criterion(
    'author.family',
    stringValue((name, text) => fromEachWord(name).some((held) => held.startsWith(bare(text)))),
    ({ authors }) => authors,
  ),
  criterion(
    'author.family:contains',
    stringValue((name, text) => bare(name).includes(bare(text))),
    ({ authors }) => authors,
  ),
  criterion(
    'author.family:exact',
    stringValue((name, text) => name === text),
    ({ authors }) => authors,
  ),
  fc.boolean().map((isMissing) => ({
    pair: ['period:missing', String(isMissing)],
    holds: ({ period }) => !period === isMissing,
  })),
);

test('the SQL agrees with a plain reading of the rules, in its matches, its total, its order and its pages', async () => {
  let withMatches = 0;
  const property = fc.asyncProperty(
    fc.array(criteria, { minLength: 1, maxLength: 3 }),
    fc.boolean(),
    fc.integer({ min: 4, max: 30 }),
    async (asked, descending, count) => {
      const expected = documents.filter((document) => asked.every(({ holds }) => holds(document)));
      const query = new URLSearchParams([
        ...asked.map(({ pair }) => pair),
        ['_sort', descending ? '-creation' : 'creation'],
        ['_count', count],
      ]);
      const found = [];
      for (let url = `DocumentReference?${byIhi(ihi)}&${query}`; url; ) {
        const page = await api.read(url, { Prefer: 'handling=strict' });
        expect(page.total).toBe(expected.length);
        found.push(...matchesOf(page).map(({ id }) => documents.find((document) => document.id === id)));
        url = page.link.find(({ relation }) => relation === 'next')?.url;
      }
      const rank = ({ creation }) => (creation ? spanOf(creation)[0] * (descending ? -1 : 1) : Number.MAX_VALUE);
      expect(found.map(({ id }) => id).sort()).toEqual(expected.map(({ id }) => id).sort());
      expect(found.map(rank)).toEqual(expected.map(rank).sort((one, other) => one - other));
      if (found.length > 0) withMatches++;
    },
  );
  await fc.assert(property, { seed: 66, numRuns: RUNS });
  expect(withMatches).toBeGreaterThan(RUNS / 3);
});

test('no query fails the gateway', async () => {
  const names = fc.constantFrom(
    'patient',
    'identifier',
    'date',
    'author.given',
    'related',
    'type',
    '_id',
    '_sort',
    '_count',
    '_cursor',
    '_include',
    '_summary',
    '__proto__',
  );
  const modifiers = fc.constantFrom('', '', ':missing', ':not', ':exact', ':identifier', ':Patient', ':', '.');
  const values = fc.array(
    fc.constantFrom(
      'a',
      'date',
      '-',
      ',',
      '\\',
      '|',
      '%',
      '%00',
      '%ED%A0%80',
      '%F0%9F%98%80',
      'ge',
      '2024',
      '+',
      "'",
      '?',
      '$1',
      '9'.repeat(25),
      'W10',
      'WzEsIlx1MDAwMCJd',
    ),
    { maxLength: 4 },
  );
  const pair = fc
    .tuple(names, modifiers, values)
    .map(([name, modifier, parts]) => `${name}${modifier}=${parts.join('')}`);
  const property = fc.asyncProperty(fc.array(pair, { minLength: 1, maxLength: 2 }), async (pairs) => {
    expect([200, 400]).toContain((await api.get(`DocumentReference?${byIhi(ihi)}&${pairs.join('&')}`)).status);
  });
  await fc.assert(property, { seed: 68, numRuns: RUNS });
});
