import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SettingsError } from '../../../src/common/parse-settings.ts';
import { parseSettings } from '../../../src/settings/settings.ts';
import { createSummaryPolicy } from '../../../src/validator/summary-policy.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { runCommand } from '../../support/gateway-process.ts';
import { folderWith } from '../../unit/cli/support.ts';
import { listed } from '../../unit/validator/validation/support.ts';

const GUIDE = join(import.meta.dirname, '../../fixtures/registry-guide');
const REGISTRY_BUNDLE = 'https://registry.example.org/fhir/StructureDefinition/registry-bundle';
const PARTLY_KNOWN = 'https://example.org/partly-known';
const summary = readFileSync(join(GUIDE, 'example/Bundle-registry-summary.json'), 'utf8');

const partlyKnown = `<StructureDefinition xmlns="http://hl7.org/fhir">
  <url value="${PARTLY_KNOWN}"/>
  <type value="Bundle"/>
  <baseDefinition value="https://example.org/missing"/>
  <derivation value="constraint"/>
</StructureDefinition>`;

test('compile writes rules for the library and the gateway, and lists what it cannot compile', async () => {
  const folder = folderWith({ 'partly.xml': partlyKnown });
  const { code, stdout, stderr } = await runCommand(['compile', GUIDE, '--ig', 'partly.xml'], {}, folder);
  expect(code).toBe(0);
  expect(stderr).toMatch(/^warning: A rule is not checked. \S+partly-known: .* needs https:\/\/example.org\/missing/m);

  const rules = JSON.parse(stdout);
  const errorsIn = (text, given = rules) => listed(validate(text, { rules: given, profile: REGISTRY_BUNDLE }).issue);
  expect(errorsIn(summary)).toEqual([]);
  expect(errorsIn(summary.replace('"RD-000417"', '"RD-1"'))).toEqual([expect.stringMatching(/^reg-1 at /)]);
  expect(validate(summary, { rules: { ...rules, builtOn: 'mhd-gateway 0.0.1' } }).issue).toMatchObject([
    { severity: 'error', details: { text: expect.stringContaining('Compile them again') } },
  ]);

  const gate = (SUMMARY_PROFILE) => () =>
    createSummaryPolicy(parseSettings({ AUTH_ISSUER: 'https://login.example.org', SUMMARY_PROFILE }, rules));
  expect(gate(REGISTRY_BUNDLE)().hasProfile(PARTLY_KNOWN)).toBe(true);
  expect(gate(PARTLY_KNOWN)).toThrow(/must compile whole.*example.org\/missing/s);
  expect(gate('https://example.org/none')).toThrow(SettingsError);
});

test('a guide that cannot be read is an unusable call', async () => {
  expect(await runCommand(['validate', 'a.json', '--ig', 'absent.tgz'], {}, folderWith({ 'a.json': summary }))).toEqual(
    {
      code: 2,
      stdout: '',
      stderr: expect.stringContaining('The guide absent.tgz is not a file, a folder or an installed npm package'),
    },
  );
});
