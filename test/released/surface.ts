import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** What each release offered to other programs, recorded from that release. Never edit one to make a test pass. */
export const releases = ['0.1.0', '0.2.0'].map((version) => ({
  version,
  ...JSON.parse(readFileSync(join(import.meta.dirname, `surface-${version}.json`), 'utf8')),
}));
