import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { scratchFolder } from '../../support/scratch.ts';
import { sample } from '../fhir/support.ts';

export const IHI = '8003608129473500';

/** The sample with a gender that FHIR does not have, and the line that is on. */
export const invalidSample = sample.replace('"gender": "female"', '"gender": "F"');
export const invalidLine = invalidSample.split('\n').findIndex((line) => line.includes('"gender"')) + 1;

/** A folder with these files, for the current test. */
export function folderWith(files) {
  const { path, remove } = scratchFolder();
  onTestFinished(remove);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(path, name)), { recursive: true });
    writeFileSync(join(path, name), content);
  }
  return path;
}
