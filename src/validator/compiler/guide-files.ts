// Finds a guide's files and reads their bytes. It loads no compiler, so it can tell cheaply whether a guide has changed.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { extname, join } from 'node:path';
import { cacheFolder, findPackage, installedFolder, MANIFEST } from './package-cache.ts';

/** A guide that cannot be read or used. The message says why, for the person who named it. */
export class GuideError extends Error {
  override name = 'GuideError';
}

export type Files = Map<string, Buffer>;

export interface GuideFiles {
  path: string;
  /** One file, the top of a package's folder, or a folder throughout. */
  extent: 'file' | 'top' | 'deep';
  files: Files;
}

/** One thing that a compilation looked for, and what it found. */
export interface Reading {
  /** A named guide, by its place in the list, or a dependency. */
  wanted: number | [name: string, version: string];
  isDeep?: boolean;
  /** A dependency that is missing has none. */
  digest?: string;
}

export const JSON_OR_XML = /\.(json|xml)$/i;

/** The file or folder that a guide's name means: itself, `name#version` in the package cache, or an npm package. */
export function locateGuide(source: string): string {
  if (existsSync(source)) return source;
  const [, name, version] = /^([\w.-]+)#([\w.*-]+)$/.exec(source) ?? [];
  const path =
    name && version
      ? findPackage(name, version)
      : (installedFolder(source) ?? installedFolder(source, import.meta.dirname));
  if (path) return path;
  throw new GuideError(
    name
      ? `The package ${source} is not in ${cacheFolder()}.`
      : `The guide ${source} is not a file, a folder or an installed npm package.`,
  );
}

/** A package keeps its definitions at its top, so only that is read unless `isDeep`. Any other folder is read throughout. */
export function readGuideFiles(path: string, isDeep = false): GuideFiles {
  if (!statSync(path).isDirectory()) {
    // Of a file's name, only the extension has a bearing on how it is read.
    return { path, extent: 'file', files: new Map([[extname(path), readFileSync(path)]]) };
  }
  const folder = existsSync(join(path, 'package', MANIFEST)) ? join(path, 'package') : path;
  const extent = isDeep || !existsSync(join(folder, MANIFEST)) ? 'deep' : 'top';
  return { path: folder, extent, files: filesIn(folder, extent === 'deep', (name) => JSON_OR_XML.test(name)) };
}

export function filesIn(folder: string, isDeep: boolean, isWanted: (file: string) => boolean): Files {
  const names = (within: string): string[] =>
    readdirSync(join(folder, within), { withFileTypes: true })
      .filter(({ name }) => !name.startsWith('.') && name !== 'node_modules')
      .flatMap((entry) => {
        const name = join(within, entry.name);
        if (entry.isDirectory()) return isDeep ? names(name) : [];
        return isWanted(name) ? name : [];
      });
  return new Map(names('').map((name) => [name, readFileSync(join(folder, name))]));
}

export function digestOf({ extent, files }: Pick<GuideFiles, 'extent' | 'files'>): string {
  const hash = createHash('sha256').update(extent);
  for (const name of [...files.keys()].sort()) {
    const bytes = files.get(name) as Buffer;
    hash.update(JSON.stringify([name, bytes.length])).update(bytes);
  }
  return hash.digest('hex');
}

/** Whether the path gives the same bytes when it is read again, which a pipe does not. */
export function canReread(path: string): boolean {
  const found = statSync(path);
  return found.isFile() || found.isDirectory();
}
