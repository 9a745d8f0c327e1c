import { readFileSync } from 'node:fs';
import { Parser } from 'tar';

/** The wanted files of a `.tgz` archive (a path or its bytes), by their paths inside it. Nothing is written to disk. Throws if it is damaged. */
export function readArchive(archive: string | Buffer, isWanted: (path: string) => boolean): Map<string, Buffer> {
  const files = new Map<string, Buffer>();
  const parser = new Parser({
    strict: true,
    onReadEntry(entry) {
      if (!/File$/.test(entry.type) || !isWanted(entry.path)) return void entry.resume();
      const chunks: Buffer[] = [];
      entry.on('data', (chunk) => chunks.push(chunk)).on('end', () => files.set(entry.path, Buffer.concat(chunks)));
    },
  });
  parser.end(typeof archive === 'string' ? readFileSync(archive) : archive);
  return files;
}
