import { createHash } from 'node:crypto';
import { appendFileSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { harnessFolder } from './java.ts';
import { cacheFolder } from './packages.ts';
import { referencePackages, startReferenceValidator } from './reference-validator.ts';

const hashOf = (...parts) => createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32);

/** A change to the validator's set-up or to a package starts a new cache. */
function cacheFile() {
  const sources = join(harnessFolder, 'src/main/java/harness/validator');
  const inputs = [
    join(harnessFolder, 'pom.xml'),
    ...readdirSync(sources).map((name) => join(sources, name)),
    ...referencePackages().map((folder) => join(folder, 'package.json')),
  ];
  return join(cacheFolder, `verdicts-${hashOf(inputs.map((file) => readFileSync(file, 'utf8')))}.jsonl`);
}

/** Gives the Java validator's errors for a case. Java starts only when a case is not in the cache. */
export function openReferenceVerdicts() {
  mkdirSync(cacheFolder, { recursive: true });
  const file = cacheFile();
  const lines = existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1) : [];
  const known = new Map(lines.map((line) => JSON.parse(line)));
  let java;
  return {
    async errorsIn({ text, profile }, knownExtensionsOnly = false) {
      const key = hashOf(text, profile, knownExtensionsOnly);
      if (!known.has(key)) {
        java ??= startReferenceValidator();
        const { errors } = await java.validate(text, profile, knownExtensionsOnly);
        known.set(key, errors);
        appendFileSync(file, `${JSON.stringify([key, errors])}\n`);
      }
      return known.get(key);
    },
    close: () => java?.stop(),
  };
}
