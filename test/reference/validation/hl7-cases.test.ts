import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { isError } from '../../../src/fhir/outcome.ts';
import { loadGuides } from '../../../src/validator/compiler/guides.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { referencePath } from '../../support/reference-data.ts';

const ruleOf = (issue) => issue.details.coding[0].code;

/** Loading takes about a second, and many cases share their definitions. */
const loaded = new Map();
function rulesOf(paths) {
  if (!loaded.has(String(paths))) loaded.set(String(paths), loadGuides(paths).rules);
  return loaded.get(String(paths));
}

function casesIn(folder) {
  const path = (file) => referencePath('cases', folder, file);
  const listed = JSON.parse(readFileSync(path('cases.json'), 'utf8'));
  return (listed.cases ?? listed).map(({ file, name = file, profile, ...labels }) => {
    const guides = labels.definitions ?? (labels.package ? [labels.package] : []);
    return {
      ...labels,
      title: profile ? `${name}, with its profile` : name,
      issues() {
        const rules = guides.length > 0 ? rulesOf(guides.map(path)) : undefined;
        return validate(readFileSync(path(file)), { profile, rules }).issue;
      },
    };
  });
}

describe("HL7's test cases", () => {
  /** Refused only by HL7's validator. docs/agreement.md gives the reasons. */
  const ACCEPTED = [
    'mycommunication.invalid, with its profile',
    'res-inv-example-good, with its profile',
    'sdoh-type-slice, with its profile',
    'uuid-extension',
  ];
  const cases = casesIn('hl7-test-cases');

  test('at least 97% have the same verdict', () => {
    expect(cases.filter(({ title }) => !ACCEPTED.includes(title)).length / cases.length).toBeGreaterThanOrEqual(0.97);
  });

  test.each(cases.filter(({ valid, title }) => valid || ACCEPTED.includes(title)))('accepts $title', ({ issues }) => {
    expect(issues().filter(isError)).toEqual([]);
  });

  test.each(cases.filter(({ valid, title }) => !valid && !ACCEPTED.includes(title)))('refuses $title', ({ issues }) => {
    const rules = issues().filter(isError).map(ruleOf);
    expect(rules).not.toEqual([]);
    // The input must be refused for what it holds, and not because its profile failed to load.
    expect(rules).not.toContain('profile-unknown');
  });
});

describe('small cases of one rule each', () => {
  const FINDINGS = {
    'narrative-block-in-paragraph.json': 'error txt-1',
    'narrative-item-outside-list.json': 'error txt-1',
    'narrative-blank-charref.json': 'error txt-2',
    'narrative-dangling-fragment-link.json': 'error narrative-link',
    'narrative-link-extension-dangling.json': 'error narrative-link',
    'duplicate-element-id.json': 'error element-id',
    'coding-system-is-value-set.json': 'error system-is-value-set',
    'coding-system-not-absolute.json': 'warning absolute-system',
    'reference-url-of-wrong-type.json': 'warning reference-type',
    'searchset-match-without-id.json': 'error search-entry',
    'searchset-outcome-not-operationoutcome.json': 'error search-entry',
    'country-code.json': 'error unknown-code',
    'language-zz.json': 'error binding',
    'extension-versioned-url.json': 'error extension-url',
    'vital-sign-by-related-code.json': 'error slice-min',
    'wrong-display.json': 'warning display',
    'range-reversed-across-units.json': 'error rng-2',
    'profile-max-in-other-unit.json, with its profile': 'error max-value',
    'profile-min-date-as-duration.json, with its profile': 'error min-value',
    'profile-must-have-value.json, with its profile': 'error required',
    'profile-additional-binding-r5.json, with its profile': 'error binding',
    'profile-narrowed-target.json, with its profile': 'warning reference-type',
  };

  test.each(casesIn('validator-faults'))('$title', ({ title, valid, issues }) => {
    const found = issues().filter(({ severity }) => severity !== 'information');
    expect(found.map((issue) => `${issue.severity} ${ruleOf(issue)}`)).toEqual(valid ? [] : [FINDINGS[title]]);
  });
});
