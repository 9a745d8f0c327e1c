import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { readArchive } from '../../src/validator/compiler/archive.ts';

export const sha256 = (bytes: Uint8Array | string): string => createHash('sha256').update(bytes).digest('hex');

export function filesInArchive(file: string, isWanted: (path: string) => boolean = () => true): Map<string, Buffer> {
  try {
    return readArchive(file, isWanted);
  } catch (cause) {
    throw new Error(`it is not a readable .tgz archive (${(cause as Error).message})`);
  }
}

/**
 * The SHA-256 of a file. For a `.tgz` archive it is that of the `sha256sum` listing of the files inside, in order of
 * path, so the same files give the same checksum however they were packed.
 */
export function checksumOf(file: string): string {
  if (!file.endsWith('.tgz')) return sha256(readFileSync(file));
  const files = [...filesInArchive(file)].sort(([a], [b]) => (a < b ? -1 : 1));
  return sha256(files.map(([path, bytes]) => `${sha256(bytes)}  ${path}\n`).join(''));
}
