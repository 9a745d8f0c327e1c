import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** What release 0.1.0 offered to other programs, recorded from that release. Never edit it to make a test pass. */
export const released = JSON.parse(readFileSync(join(import.meta.dirname, 'surface-0.1.0.json'), 'utf8'));
