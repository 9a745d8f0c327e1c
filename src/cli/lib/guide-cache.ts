import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { LoadedGuides } from '../../validator/compiler/compiled-guides.ts';
import {
  canReread,
  digestOf,
  filesIn,
  locateGuide,
  type Reading,
  readGuideFiles,
} from '../../validator/compiler/guide-files.ts';
import { cacheFolder, findPackage, installedFolder, MANIFEST } from '../../validator/compiler/package-cache.ts';
import { CacheFolder, cachePlace } from './cache-folder.ts';
import { orNothing } from './or-nothing.ts';

type Compiled = LoadedGuides & { readings: Reading[] };

let thisBuild: string | undefined;

/** A digest of the running code with its built-in rules, and of the manifests of the libraries that it uses. */
function buildDigest(): string {
  let code = import.meta.dirname;
  while (!existsSync(join(code, '..', MANIFEST)) && code !== dirname(code)) code = dirname(code);
  const { dependencies } = JSON.parse(readFileSync(join(code, '..', MANIFEST), 'utf8'));
  const files = filesIn(code, true, (name) => !name.endsWith('.d.ts'));
  for (const name of Object.keys(dependencies)) {
    const folder = installedFolder(name, code);
    if (folder) files.set(name, readFileSync(join(folder, MANIFEST)));
  }
  return digestOf({ extent: 'deep', files });
}

/** The key comes from the named guides. Which dependencies they have is known only from an entry, which lists them. */
function lookUp(cache: CacheFolder<Compiled>, sources: string[]): { key: string; found?: Compiled } | undefined {
  const paths = sources.map(locateGuide);
  if (!paths.every(canReread)) return undefined;
  const digests = paths.map((path) => digestOf(readGuideFiles(path)));
  thisBuild ??= buildDigest();
  // The warning about a missing dependency names the package cache.
  const key = JSON.stringify([thisBuild, process.version, cacheFolder(), digests]);

  const isUnchanged = ({ wanted, isDeep, digest }: Reading): boolean => {
    if (typeof wanted === 'number' && !isDeep) return digest === digests[wanted];
    const path = typeof wanted === 'number' ? paths[wanted] : findPackage(...wanted);
    return digest === (path && digestOf(readGuideFiles(path, isDeep)));
  };
  const entry = cache.get(key);
  return { key, found: entry?.readings.every(isUnchanged) ? entry : undefined };
}

/** Compiles the guides, unless this build has compiled the same content before. Throws `GuideError`. */
export async function compileOnce(sources: string[]): Promise<LoadedGuides> {
  const place = orNothing(cachePlace);
  const cache = place === undefined ? undefined : new CacheFolder<Compiled>(place);
  // If a guide cannot be read, the compiler says why.
  const { key, found } = (cache && orNothing(() => lookUp(cache, sources))) ?? {};
  if (found) return found;
  // Imported only now, as loading the compiler takes longer than a validation.
  const { compileOnBuiltIn } = await import('../../validator/compiler/on-built-in.ts');
  const compiled = compileOnBuiltIn(sources);
  if (key) cache?.set(key, compiled);
  return compiled;
}
