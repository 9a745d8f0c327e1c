// The built validator, from text, beside JSON.parse, release 0.2.0, Medplum and a bare Node process. Run `npm run build` first.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { validate } from '../dist/validate.js';
import { verdict } from './support/load.ts';
import { medplumValidator } from './support/medplum.ts';
import { releaseFolder } from './support/release.ts';
import { sideBySide } from './support/side-by-side.ts';
import { enlarged, largestExample } from './support/summaries.ts';

const { text } = largestExample();
const ms = (time) => `${time.toPrecision(3)} ms`;

for (const [document, rounds, target] of [
  [text, 1000, 6],
  [enlarged(text, 10), 100, 7],
]) {
  assert.deepEqual(
    validate(document).issue.filter(({ severity }) => severity === 'error'),
    [],
  );
  const { parse, ours } = sideBySide({ parse: () => JSON.parse(document), ours: () => validate(document) }, rounds);
  const size = `${Math.round(document.length / 1000)} KB, ${JSON.parse(document).entry.length} entries`;
  verdict(
    `${size}: ${ms(ours)}, ${(ours / parse).toFixed(1)} x JSON.parse (${ms(parse)}); at most ${target}`,
    ours <= target * parse,
  );
}

{
  const released = await import(pathToFileURL(join(await releaseFolder(), 'dist/validate.js')).href);
  const { theirs, ours } = sideBySide({ theirs: () => released.validate(text), ours: () => validate(text) }, 1000);
  verdict(`${ms(ours)}, ${(ours / theirs).toFixed(2)} x release 0.2.0 (${ms(theirs)}); at most 1`, ours <= theirs);
}

{
  const medplum = medplumValidator();
  const { entries, withProfile, refused } = medplum(text);
  const { theirs, ours } = sideBySide({ theirs: () => medplum(text), ours: () => validate(text) }, 60);
  verdict(
    `${ms(ours)}, ${(theirs / ours).toFixed(0)} x faster than Medplum (${ms(theirs)}); at least 30`,
    theirs >= 30 * ours,
  );
  console.log(`        Medplum checked ${entries} entries, ${withProfile} against a profile, and refused ${refused}`);
}

const folder = mkdtempSync(join(tmpdir(), 'mhd-bench-'));
try {
  const file = join(folder, 'summary.json');
  writeFileSync(file, text);
  const env = { ...process.env, FHIR_PACKAGES: '', MHD_GATEWAY_CACHE: join(folder, 'cache') };
  const node = (...args) => assert.equal(spawnSync(process.execPath, args, { env }).status, 0);
  const cli = join(import.meta.dirname, '../dist/cli.js');
  const { bare, command } = sideBySide({ bare: () => node('-e', '0'), command: () => node(cli, 'validate', file) }, 30);
  const limit = 3 * bare + 100;
  verdict(
    `the command on one file: ${ms(command)}; under 3 x node -e 0 (${ms(bare)}) + 100 = ${ms(limit)}`,
    command < limit,
  );

  // The first of the warm-up turns compiles the guide.
  const guide = 'hl7.fhir.uv.genomics-reporting';
  const { none, seen } = sideBySide(
    { none: () => node(cli, 'validate', file), seen: () => node(cli, 'validate', file, '--ig', guide) },
    20,
  );
  verdict(
    `the command with ${guide}, seen before: ${ms(seen)}, ${(seen / none).toFixed(2)} x with no guide (${ms(none)}); at most 1.5`,
    seen <= 1.5 * none,
  );
} finally {
  rmSync(folder, { recursive: true });
}
