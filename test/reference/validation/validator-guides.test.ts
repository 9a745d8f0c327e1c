import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadGuides } from '../../../src/validator/compiler/guides.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { AU_PS, filesIn, officialPackage } from '../../comparison/packages.ts';
import { referencePath } from '../../support/reference-data.ts';
import { listed } from '../../unit/validator/validation/support.ts';

const path = (file) => referencePath('cases/validator-guides', file);
const cases = JSON.parse(readFileSync(path('cases.json'), 'utf8')).filter(({ file }) => !file.startsWith('signature'));

/** The one rule that each case which is not simply valid must be reported under. */
const RULES = {
  'misspelt-core-extension.json': 'extension-unknown',
  'misspelt-au-extension.json': 'extension-unknown',
  'two-versions-claim-bad.json': 'required',
  'slice-id-trailing-space.json': 'slice-min',
  'regex-inline-flag.json': 'regex-inline-flag',
  'extension-on-resource-id.json': 'resource-id',
  'type-profile-missing.json': 'rule-not-checked',
  'relative-reference-to-urn-of-other-type.json': 'reference-mismatch',
  'answer-of-wrong-type.json': 'questionnaire-not-checked',
  'xver-r5-good.json': 'extension-not-checked',
  'xver-r5-misspelt.json': 'extension-not-checked',
};

test.each(cases)('$file is $expected', ({ file, ig, profile, expected }) => {
  const rules = ig.length > 0 ? loadGuides(ig.map(path)).rules : undefined;
  const found = (severity, strict = false) =>
    listed(validate(readFileSync(path(file)), { rules, profile, strict }).issue, severity).map(
      (each) => each.split(' ')[0],
    );
  const when = (...labels) => (labels.includes(expected) ? [RULES[file]] : []);
  expect(found('error')).toEqual(when('error'));
  expect(found('warning')).toEqual(when('warning'));
  expect(found('error', true)).toEqual(when('error', 'warning'));
  if (expected === 'not-checked') expect(found('information')).toContain(RULES[file]);
});

test('the official AU PS examples pass a strict validation', () => {
  const examples = filesIn(join(officialPackage(AU_PS), 'example'), /^Bundle/);
  expect(examples).toHaveLength(7);
  expect(examples.flatMap(({ text }) => listed(validate(text, { strict: true }).issue))).toEqual([]);
});
