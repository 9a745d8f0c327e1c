import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';

export const MANIFEST = 'package.json';

/** Where npm installed a package, as seen from a folder. */
export function installedFolder(name: string, from = '.'): string | undefined {
  if (!/^[\w@][\w./-]*$/.test(name)) return undefined;
  const folders = createRequire(resolve(from, MANIFEST)).resolve.paths(name) ?? [];
  const manifest = folders.map((folder) => join(folder, name, MANIFEST)).find((file) => existsSync(file));
  return manifest && dirname(manifest);
}

/** Where HL7's validator, the IG Publisher and SUSHI keep the packages that they download. */
export function cacheFolder(): string {
  return join(homedir(), '.fhir', 'packages');
}

/** Orders versions by their numbers. A release comes after its ballots and previews. */
export function compareVersions(one: string, other: string): number {
  const sortable = (version: string): string => (version.includes('-') ? version.replace('-', ' a ') : `${version} z`);
  return sortable(one).localeCompare(sortable(other), 'en', { numeric: true });
}

/** `wanted` is a version, a pattern such as `1.2.x`, or `latest`. */
export function satisfies(version: string, wanted: string): boolean {
  if (wanted === 'latest') return /^\d/.test(version);
  const fixed = /^(\d+\.(?:\d+\.)?)[x*]/.exec(wanted)?.[1];
  return fixed ? version.startsWith(fixed) : version === wanted;
}

/** The folder of a package: in the FHIR package cache, or else where npm installed it. Nothing is downloaded. */
export function findPackage(name: string, wanted: string): string | undefined {
  const cache = cacheFolder();
  const cached = (existsSync(cache) ? readdirSync(cache) : [])
    .filter((entry) => entry.startsWith(`${name}#`))
    .map((entry) => entry.slice(name.length + 1))
    .filter((version) => satisfies(version, wanted))
    .sort(compareVersions)
    .at(-1);
  if (cached) return join(cache, `${name}#${cached}`);
  const installed = installedFolder(name);
  const version = installed && JSON.parse(readFileSync(join(installed, MANIFEST), 'utf8')).version;
  return satisfies(String(version), wanted) ? installed : undefined;
}
