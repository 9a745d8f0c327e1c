import { expect, test } from 'vitest';
import { timeRange, zoneOffset } from '../../../src/fhir/dates.ts';

const span = (text, zone = 'Australia/Sydney') => timeRange(text, zone)?.map((time) => new Date(time).toISOString());

test.each([
  ['2024', '2023-12-31T13:00:00.000Z', '2024-12-31T13:00:00.000Z'],
  ['2024-02', '2024-01-31T13:00:00.000Z', '2024-02-29T13:00:00.000Z'],
  // The days on which daylight saving ends and starts have 25 and 23 hours.
  ['2024-04-07', '2024-04-06T13:00:00.000Z', '2024-04-07T14:00:00.000Z'],
  ['2024-10-06', '2024-10-05T14:00:00.000Z', '2024-10-06T13:00:00.000Z'],
  ['2024-04-07T02:30', '2024-04-06T15:30:00.000Z', '2024-04-06T15:31:00.000Z'],
  ['2024-10-06T02:30', '2024-10-05T16:30:00.000Z', '2024-10-05T16:31:00.000Z'],
  ['2024-06-01T10:00:00+10:30', '2024-05-31T23:30:00.000Z', '2024-05-31T23:30:01.000Z'],
  ['2024-06-01T10:00:00.5Z', '2024-06-01T10:00:00.500Z', '2024-06-01T10:00:00.600Z'],
  ['2024-06-01T10:00:00.123456Z', '2024-06-01T10:00:00.123Z', '2024-06-01T10:00:00.124Z'],
  ['0050-01-01T00:00:00Z', '0050-01-01T00:00:00.000Z', '0050-01-01T00:00:01.000Z'],
])('%s covers its own precision', (text, ...expected) => expect(span(text)).toEqual(expected));

test.each([
  ['Australia/Lord_Howe', '2024-10-05T15:30:00Z', 10.5, 11],
  ['Australia/Sydney', '1943-03-27T16:00:00Z', 11, 10],
  // The two ends of the shortest summer time on record.
  ['America/Boa_Vista', '2000-10-08T04:00:00Z', -4, -3],
  ['America/Boa_Vista', '2000-10-15T03:00:00Z', -3, -4],
])("%s's offset changes at exactly %s", (zone, instant, before, after) => {
  const hoursAt = (shift) => zoneOffset(Date.parse(instant) + shift, zone) / 3_600_000;
  const days = 5 * 86_400_000;
  expect([-days, -1, 0, days].map(hoursAt)).toEqual([before, before, after, after]);
});

test('a date without a zone is read in the zone given', () => {
  expect([span('2024-06-01', 'Australia/Eucla')[0], span('2024-06-01', 'UTC')[0]]).toEqual([
    '2024-05-31T15:15:00.000Z',
    '2024-06-01T00:00:00.000Z',
  ]);
});

test.each([
  '',
  '24',
  '0000',
  '2023-02-29',
  '2024-13',
  '2024-01-00',
  '2024-01-01T24:00',
  '2024-01-01T10',
  '2024-01-01Z',
  '2024-01-01T10:00+15:00',
])('"%s" is no date', (text) => expect(span(text)).toBeUndefined());
