import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export function scratchFolder() {
  const path = mkdtempSync(join(tmpdir(), 'mhd-gateway-'));
  return { path, remove: () => rmSync(path, { recursive: true, force: true }) };
}
