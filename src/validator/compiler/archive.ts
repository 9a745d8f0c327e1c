import { list } from 'tar';

/** The wanted files of a `.tgz` archive, by their paths inside it. Nothing is written to disk. Throws if it is damaged. */
export function readArchive(file: string, isWanted: (path: string) => boolean): Map<string, Buffer> {
  const files = new Map<string, Buffer>();
  list({
    file,
    sync: true,
    strict: true,
    onReadEntry(entry) {
      if (!/File$/.test(entry.type) || !isWanted(entry.path)) return;
      const chunks: Buffer[] = [];
      entry.on('data', (chunk) => chunks.push(chunk)).on('end', () => files.set(entry.path, Buffer.concat(chunks)));
    },
  });
  return files;
}
