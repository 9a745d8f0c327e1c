import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { junitReport } from '../../../src/cli/formats/junit.ts';
import { describeRule } from '../../../src/cli/formats/rule-descriptions.ts';
import { sarifReport } from '../../../src/cli/formats/sarif.ts';
import { profilesLine, textReport } from '../../../src/cli/formats/text.ts';
import { validatorFor } from '../../../src/validator/validation/check.ts';
import { ruleIssue } from '../../../src/validator/validation/report.ts';
import { AU_PS_BUNDLE } from '../../../src/validator/validation/summary.ts';
import { sample } from '../fhir/support.ts';

const validator = validatorFor();

function resultFor(input) {
  const { issues, profiles, nestedProfiles } = validator.checkInput(input);
  const shown = issues.filter(({ severity }) => severity !== 'information');
  return { file: 'a.json', shown, all: issues, profiles, nestedProfiles };
}

test('every format names the profile that was applied', () => {
  const result = resultFor(sample);
  const applied = `${AU_PS_BUNDLE}|1.0.0`;
  expect(profilesLine(result)).toBe(`Checked a.json against ${applied}\n`);
  expect(profilesLine(result, true)).toMatch(/and inside it \S+au-ps-patient\|1.0.0\n/);
  expect(junitReport([result])).toContain(`profiles="${applied}"`);
  expect(sarifReport([result], validator.rules).runs[0].artifacts[0].properties.profiles).toEqual([applied]);
});

test('the verdict says when an extension was not checked', () => {
  const extension = [{ url: 'https://example.org/ward', valueString: '3B' }];
  expect(textReport(resultFor({ resourceType: 'Patient', extension }), '')).toBe(
    'a.json: valid (some parts were not checked; --verbose says which)\n',
  );
});

test('SARIF describes a built-in check and an invariant', () => {
  const result = resultFor({ resourceType: 'Patient', gender: 'F', contact: [{ gender: 'male' }] });
  expect(sarifReport([result], validator.rules).runs[0].tool.driver.rules).toEqual([
    {
      id: 'binding',
      shortDescription: { text: 'A code is not in the required value set.' },
      fullDescription: { text: expect.stringContaining('must exist in its system') },
      help: { text: expect.stringContaining('Look the code up') },
    },
    {
      id: 'pat-1',
      shortDescription: { text: expect.stringContaining('pat-1') },
      fullDescription: { text: expect.stringContaining("contact's details") },
      help: { text: expect.stringContaining('name.exists()') },
    },
  ]);
});

test('every rule that the manual lists has a description of its own', () => {
  const manual = readFileSync(new URL('../../../docs/validation.md', import.meta.url), 'utf8');
  const table = manual.slice(manual.indexOf('| About '), manual.indexOf('## Warnings'));
  const ids = [...table.matchAll(/`([a-z-]+)`/g)].map(([, id]) => id).filter((id) => id !== 'rules-unusable');
  const isGeneric = (id) =>
    describeRule(ruleIssue('error', 'invalid', id, ''), validator.rules).short.includes(`rule ${id}`);
  expect(ids.length).toBeGreaterThan(50);
  expect(ids.filter(isGeneric)).toEqual([]);
});
