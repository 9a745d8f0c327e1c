import { readdirSync, readFileSync, statSync } from 'node:fs';
import { extname, join } from 'node:path';
import { UsageError } from './command.ts';

export const STANDARD_INPUT = '-';

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  ENOTDIR: 'there is no such file or folder',
  EACCES: 'permission is denied',
  EISDIR: 'it is a folder',
};

/** The files that the arguments name. A folder gives those below it with one of the extensions, in name order. */
export function listInputs(paths: string[], extensions: string[], onPassedOver?: (file: string) => void): string[] {
  return paths.flatMap((path) => {
    if (path === STANDARD_INPUT || !onFile('read', path, () => statSync(path)).isDirectory()) return path;
    const files: string[] = [];
    for (const file of filesBelow(path)) {
      if (extensions.includes(extname(file).toLowerCase())) files.push(file);
      else onPassedOver?.(file);
    }
    if (files.length === 0) throw new UsageError(`The folder ${path} holds no ${extensions.join(' or ')} files.`);
    return files;
  });
}

export async function readInput(path: string): Promise<Uint8Array<ArrayBuffer>> {
  if (path !== STANDARD_INPUT) return onFile('read', path, () => readFileSync(path));
  return Buffer.concat(await process.stdin.toArray());
}

export function inputName(path: string): string {
  return path === STANDARD_INPUT ? '(standard input)' : path;
}

/** Turns a file-system failure into a `UsageError` that names the file. */
export function onFile<T>(verb: 'read' | 'write', path: string, operation: () => T): T {
  try {
    return operation();
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new UsageError(`Cannot ${verb} ${path}: ${REASONS[code] ?? message}.`);
  }
}

/** Whether a file or folder of this name is left out of the folder that holds it. */
export function isPassedOver(name: string): boolean {
  return name.startsWith('.') || name === 'node_modules';
}

function filesBelow(folder: string): string[] {
  return onFile('read', folder, () => readdirSync(folder, { withFileTypes: true }))
    .filter(({ name }) => !isPassedOver(name))
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .flatMap((entry) => (entry.isDirectory() ? filesBelow(join(folder, entry.name)) : join(folder, entry.name)));
}
