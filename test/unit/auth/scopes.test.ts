import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseScopes } from '../../../src/auth/scopes.ts';

const parseOne = (name, spelling) => parseScopes([name], spelling).scopes[0];

describe('parseScopes', () => {
  test.each([
    ['patient/DocumentReference.read', 'patient', 'DocumentReference', 'rs'],
    ['user/Patient.write', 'user', 'Patient', 'cud'],
    ['system/*.*', 'system', '*', 'cruds'],
    ['system/List.cds', 'system', 'List', 'cds'],
  ])('reads %s', (name, level, type, letters) => {
    expect(parseOne(name)).toEqual({ level, type, permissions: [...letters], filter: [] });
  });

  test('splits a filter before decoding it, and keeps its escapes', () => {
    expect(parseOne('user/*.r?type=http://loinc.org%7C60591-5&category=a%26b=c\\,d+e').filter).toEqual([
      ['type', 'http://loinc.org|60591-5'],
      ['category', 'a&b=c\\,d+e'],
    ]);
  });

  test.each([
    'patient/*.search',
    'patient/*.sr',
    'patient/*.rr',
    'patient/*.',
    'patient/*.RS',
    'Patient/*.rs',
    'patients/*.rs',
    'patient/.rs',
    'patient/documentreference.rs',
    'patient/Document*.rs',
    'patient/*.rs?',
    'patient/*.rs?type',
    'patient/*.rs?type=',
    'patient/*.rs?=a',
    'patient/*.rs?type=a&',
    'patient/*.rs?type=a&category=%zz',
    'patient/*.rs\n',
    'patient/*.constructor',
    'user-*.read',
    'patient.all.read',
    'launch/patient',
  ])('grants nothing for %j', (name) => {
    expect(parseScopes([name])).toEqual({ scopes: [], otherScopes: [name] });
  });

  test.each([
    ['user-*.read', { slash: '-' }, 'user/*.read'],
    ['patient$*.read', { slash: '$' }, 'patient/*.read'],
    ['patient.all.read', { slash: '.', wildcard: 'all' }, 'patient/*.read'],
    ['user-List.rs?code=60591-5', { slash: '-' }, 'user/List.rs?code=60591-5'],
  ])('reads %s when the issuer is known to spell it so', (name, spelling, standard) => {
    expect(parseScopes([name, standard], spelling).scopes).toEqual([parseOne(standard), parseOne(standard)]);
    expect(parseOne(standard)).toBeDefined();
  });

  const text = fc.string({ unit: 'grapheme', minLength: 1 });
  const scopes = fc.record({
    level: fc.constantFrom('patient', 'user', 'system'),
    type: fc.constantFrom('*', 'DocumentReference', 'List'),
    permissions: fc.subarray([...'cruds'], { minLength: 1 }),
    filter: fc.array(fc.tuple(text, text), { maxLength: 3 }),
  });
  function written({ level, type, permissions, filter }) {
    const query = filter.map((pair) => pair.map(encodeURIComponent).join('=')).join('&');
    return `${level}/${type}.${permissions.join('')}${query && `?${query}`}`;
  }

  test('reads back any scope that is written out', () => {
    fc.assert(
      fc.property(scopes, (scope) => {
        expect(parseOne(written(scope))).toEqual(scope);
      }),
      { seed: 1, numRuns: 500 },
    );
  });

  test('never reads more into a damaged scope than its text says', () => {
    const damage = fc.string({ unit: fc.constantFrom(...'/.?&=*%rsX \n'), maxLength: 2 });
    fc.assert(
      fc.property(scopes, fc.nat(40), fc.nat(2), damage, (scope, at, cut, inserted) => {
        const name = written(scope).slice(0, at) + inserted + written(scope).slice(at + cut);
        const parsed = parseOne(name);
        if (!parsed) return;
        const [head, ...query] = name.split('?');
        expect(head.replace(/\.\*$/, '.cruds')).toBe(written({ ...parsed, filter: [] }));
        expect(parsed.filter).toHaveLength(query.length === 0 ? 0 : query.join('?').split('&').length);
      }),
      { seed: 2, numRuns: 3000 },
    );
  });
});
