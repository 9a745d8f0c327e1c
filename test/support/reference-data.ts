import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';

const root = resolve(process.env.REFERENCE_DATA ?? join(import.meta.dirname, '../../../shared'));

/** The path of a file in the reference data. */
export function referencePath(...parts) {
  const path = join(root, ...parts);
  if (!existsSync(path)) {
    throw new Error(
      `Reference data is missing: ${path}. Set REFERENCE_DATA to the folder that holds packages/ and cases/.`,
    );
  }
  return path;
}
