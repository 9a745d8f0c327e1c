import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { parseArgs } from 'node:util';
import { isError } from '../../src/fhir/outcome.ts';
import { validate } from '../../src/validator/validation/index.ts';
import { completeFolder } from '../support/reference-data.ts';
import { assertExtensionSettingWorks, assertProfilesLoaded } from './canaries.ts';
import { combinedSummaries } from './combined-summaries.ts';
import { composedSummaries } from './composed-summaries.ts';
import { mutatedCorpora, publishedCorpora } from './corpus.ts';
import { differenceBetween } from './differences.ts';
import { isUnknownExtension } from './explanations.ts';
import { cacheFolder } from './packages.ts';
import { openReferenceVerdicts } from './reference-verdicts.ts';

const AIM = 0.995;
const detailsFolder = join(cacheFolder, 'differences');
const { seed, 'known-extensions-only': knownExtensionsOnly } = parseArgs({
  options: { seed: { type: 'string' }, 'known-extensions-only': { type: 'boolean', default: false } },
}).values;

function ourErrorsIn({ text, profile }) {
  return validate(text, { profile })
    .issue.filter(isError)
    .map((issue) => ({ path: issue.expression?.[0] ?? '', text: issue.details.text }));
}

async function judge(corpora, reference) {
  const results = [];
  for (const [corpus, cases] of Object.entries(corpora)) {
    for (const [index, each] of cases.entries()) {
      if (process.stderr.isTTY) process.stderr.write(`\x1b[2K${corpus}: ${index + 1} of ${cases.length}\r`);
      const referenceErrors = await reference.errorsIn(each, knownExtensionsOnly);
      const difference = differenceBetween(ourErrorsIn(each), referenceErrors);
      results.push({ ...each, corpus, invalid: referenceErrors.length > 0, difference });
    }
  }
  return results;
}

function groupBy(items, keyOf) {
  return [...new Set(items.map(keyOf))].map((key) => [key, items.filter((item) => keyOf(item) === key)]);
}

function tally(results) {
  const refusedBy = (side) => results.filter(({ difference }) => difference?.refusedBy === side).length;
  const same = results.filter(({ difference }) => !difference).length;
  return {
    cases: results.length,
    'invalid to the reference': results.filter(({ invalid }) => invalid).length,
    'only we refuse': refusedBy('us'),
    'only it refuses': refusedBy('the reference'),
    'same verdict, %': Math.floor((10_000 * same) / results.length) / 100,
  };
}

function printKinds(differing) {
  const heading = ({ difference: { explained, refusedBy, kind } }) =>
    `${explained ? 'Explained' : 'UNEXPLAINED'}, refused only by ${refusedBy}: ${kind}`;
  for (const [kind, members] of groupBy(differing, heading).sort(([, a], [, b]) => b.length - a.length)) {
    console.log(`\n${kind} (${members.length})`);
    for (const result of members.slice(0, members[0].difference.explained ? 1 : 3)) {
      const { path, text } = result.difference.error;
      console.log(`  #${differing.indexOf(result)} ${result.name}\n      ${path}: ${text.slice(0, 240)}`);
    }
  }
}

/** What the gateway says of the cases that only the reference refuses, and for an unknown extension. */
function printUnknownExtensions(differing) {
  const counts = { 'a warning, and an error under --strict': 0, 'not checked': 0, nothing: 0 };
  for (const { text, profile } of differing.filter(({ difference }) => difference.errors.some(isUnknownExtension))) {
    const rules = validate(text, { profile }).issue.map(({ details }) => details.coding?.[0].code);
    if (rules.includes('extension-unknown')) counts['a warning, and an error under --strict']++;
    else counts[rules.includes('extension-not-checked') ? 'not checked' : 'nothing']++;
  }
  console.log('Where only the reference refuses an unknown extension, the gateway reports:');
  console.table(counts);
}

function saveDetails(differing) {
  rmSync(detailsFolder, { recursive: true, force: true });
  mkdirSync(detailsFolder);
  for (const [index, { text, ...result }] of differing.entries()) {
    writeFileSync(join(detailsFolder, `${index}.input`), text);
    writeFileSync(join(detailsFolder, `${index}.json`), JSON.stringify(result, null, 2));
  }
  console.log(`\nEach difference's input and errors are in ${relative('.', detailsFolder)}/`);
}

// The edits have no public source, so the fetched data lacks them.
const withEdits = completeFolder !== undefined;
const reference = openReferenceVerdicts();
const results = await assertProfilesLoaded(reference)
  .then(() => assertExtensionSettingWorks(reference))
  .then(() =>
    judge(
      {
        ...publishedCorpora({ withEdits }),
        'Combined summaries': combinedSummaries(),
        'Composed summaries': composedSummaries(),
        ...mutatedCorpora(seed),
      },
      reference,
    ),
  )
  .finally(reference.close);
const differing = results.filter(({ difference }) => difference);

printKinds(differing);
saveDetails(differing);
const rows = [...groupBy(results, ({ corpus }) => corpus), ['All', results]];
console.table(Object.fromEntries(rows.map(([corpus, members]) => [corpus, tally(members)])));
if (knownExtensionsOnly) printUnknownExtensions(differing);
else console.log('The reference allowed any extension. --known-extensions-only measures without that.');
if (!withEdits) console.log('Left out: the AU PS edits, which are not part of the fetched data.');

const unexplained = differing.filter(({ difference }) => !difference.explained).length;
const belowAim = 1 - differing.length / results.length < AIM;
console.log(
  `${differing.length} differences, ${unexplained} unexplained${belowAim ? `; below the aim of ${AIM * 100}%` : ''}.`,
);
process.exitCode = unexplained > 0 ? 1 : 0;
