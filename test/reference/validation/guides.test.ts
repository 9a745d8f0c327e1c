import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { rules as builtInRules } from '../../../src/generated/rules.ts';
import { statedPackage } from '../../../src/validator/compiler/build.ts';
import { compileRules } from '../../../src/validator/compiler/compile.ts';
import { compileWithGuides } from '../../../src/validator/compiler/compile-guides.ts';
import { loadGuides } from '../../../src/validator/compiler/guides.ts';
import { readDependencies, readPackage } from '../../../src/validator/compiler/packages.ts';
import { withGuideRules } from '../../../src/validator/validation/guide-rules.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { Validator } from '../../../src/validator/validation/validator.ts';
import { filesIn, npmPackage, officialPackage } from '../../comparison/packages.ts';
import { folderWith } from '../../unit/cli/support.ts';
import { builtIn } from '../../unit/validator/compiler/support.ts';
import { listed } from '../../unit/validator/validation/support.ts';
import { compareRules } from './conformance/rule-differences.ts';

const GENOMICS = npmPackage('hl7.fhir.uv.genomics-reporting');

test('the shipped sources give the same rules as the whole packages', () => {
  expect(compileRules([...readDependencies(), statedPackage])).toEqual(builtInRules);
});

test('PIXm names the packages that it lacks, and its snapshots still give the rules of their bases', () => {
  vi.stubEnv('HOME', folderWith({}));
  onTestFinished(() => vi.unstubAllEnvs());
  const folder = officialPackage('ihe.iti.pixm-3.1.0');
  const { rules, warnings } = loadGuides([folder]);
  const examples = filesIn(join(folder, 'example'));
  expect(warnings).toContainEqual(expect.stringContaining('depends on ihe.iti.balp#1.1.4, which is not in'));
  expect(examples.flatMap(({ text }) => listed(validate(text, { rules }).issue))).toEqual([]);

  // BALP, not PIXm, requires the outcome.
  const { outcome, ...event } = JSON.parse(examples.find(({ name }) => name.startsWith('AuditEvent')).text);
  expect(listed(validate(event, { rules }).issue)).toEqual(['required at AuditEvent.outcome']);
});

describe('Genomics Reporting 3.0.0', () => {
  const { rules, warnings } = loadGuides([GENOMICS]);
  const examples = filesIn(join(GENOMICS, 'example'));
  const variant = () => JSON.parse(readFileSync(join(GENOMICS, 'example/Observation-VariantExample.json'), 'utf8'));

  test('it compiles whole, to the same rules as a build would give', () => {
    expect(warnings).toEqual([]);
    const built = compileWithGuides(builtIn, [GENOMICS]).rules;
    expect(compareRules(withGuideRules(builtInRules, rules), built)).toEqual({ differences: [], reworded: [] });
  });

  test('its examples are valid, and every profile of its own that they claim is checked', () => {
    const issues = examples.flatMap(({ text }) => validate(text, { rules }).issue);
    expect(examples).toHaveLength(204);
    expect(listed(issues)).toEqual([]);
    expect(
      issues.filter(({ details }) => /profile \S+genomics-reporting\S+ was not checked/.test(details.text)),
    ).toEqual([]);
  });

  test.each([
    ['another code', (each) => Object.assign(each.code.coding[0], { code: '718-7' }), 'pattern at Observation.code'],
    ['no category', (each) => delete each.category, 'required at Observation.category'],
    ['one category twice', (each) => each.category.push(each.category[0]), 'slice-max at Observation.category[2]'],
  ])('a variant with %s is refused, but only with the guide', (_, edit, error) => {
    const resource = variant();
    edit(resource);
    const text = JSON.stringify(resource);
    expect(listed(validate(text, { rules }).issue)).toContain(error);
    expect(listed(validate(text).issue)).toEqual([]);
  });

  test('with only snapshots to read, its examples are still valid', () => {
    const { resources } = readPackage(GENOMICS);
    const snapshots = { id: '', resources: resources.map(({ differential, ...resource }) => resource) };
    const compiled = compileRules([...builtIn, snapshots], { isStrict: false, earlier: builtInRules });
    const validator = new Validator(compiled);
    expect(examples.flatMap(({ text }) => listed(validator.checkInput(text).issues))).toEqual([]);
  });
});
