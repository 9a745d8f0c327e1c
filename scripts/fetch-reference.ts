import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { FETCHED_FOLDER } from '../test/support/reference-data.ts';
import { fetchSource, hasChecksum, type Source } from './reference/download.ts';

const HELP = `Usage: npm run fetch:reference -- [options]

Downloads the public FHIR packages and test cases that the reference suites read, and checks their checksums.
Files that are already there are kept.

The download from the real hosts is untried: this script has been tested only against a server on loopback.

  --into FOLDER   Where to put the data
  --sources FILE  The list of downloads
  --unverified    Also download what is pinned by commit but has no recorded checksum`;

const { into, sources, unverified, help } = parseArgs({
  options: {
    into: { type: 'string', default: FETCHED_FOLDER },
    sources: { type: 'string', default: join(import.meta.dirname, 'reference/sources.json') },
    unverified: { type: 'boolean' },
    help: { type: 'boolean', short: 'h' },
  },
}).values;
if (help) {
  console.log(HELP);
  process.exit();
}

for (const source of JSON.parse(readFileSync(sources, 'utf8')) as Source[]) {
  if (!hasChecksum(source) && !unverified) {
    console.log(`skipped  ${source.to}: it has no recorded checksum. Add --unverified to download it.`);
    continue;
  }
  try {
    console.log(`${await fetchSource(source, into)}  ${source.to}${hasChecksum(source) ? '' : ' (unverified)'}`);
  } catch (error) {
    console.error(`FAILED   ${source.to}: ${(error as Error).message}. Its source is ${source.url}`);
    process.exitCode = 1;
  }
}
