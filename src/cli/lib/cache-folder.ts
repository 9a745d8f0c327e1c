import { createHash, randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { orNothing } from './or-nothing.ts';

const MAX_BYTES = 100 * 2 ** 20;
/** Entries, and those that were never finished. The folder may hold other files, which are left alone. */
const OWN_FILE = /^[0-9a-f]{64}\.rules(\.[0-9a-f-]{36})?$/;
const CHECKSUM_LENGTH = 64;

/** Where the command keeps compiled guides, unless that is turned off. */
export function cachePlace({ MHD_GATEWAY_CACHE, XDG_CACHE_HOME = '' } = process.env): string | undefined {
  if (MHD_GATEWAY_CACHE) return MHD_GATEWAY_CACHE.toLowerCase() === 'off' ? undefined : MHD_GATEWAY_CACHE;
  const caches = isAbsolute(XDG_CACHE_HOME) ? XDG_CACHE_HOME : join(homedir(), '.cache');
  return isAbsolute(caches) ? join(caches, 'mhd-gateway') : undefined;
}

/** Values by key, one to a file. Nothing here throws: an entry that cannot be read or written whole is not there. */
export class CacheFolder<Value> {
  readonly #folder: string;
  readonly #maxBytes: number;

  constructor(folder: string, maxBytes = MAX_BYTES) {
    this.#folder = folder;
    this.#maxBytes = maxBytes;
  }

  get(key: string): Value | undefined {
    const file = this.#fileFor(key);
    return orNothing(() => {
      const bytes = readFileSync(file);
      const json = bytes.subarray(CHECKSUM_LENGTH);
      if (bytes.toString('latin1', 0, CHECKSUM_LENGTH) !== sha256(key, json)) return undefined;
      orNothing(() => utimesSync(file, new Date(), new Date()));
      return JSON.parse(json.toString());
    });
  }

  set(key: string, value: Value): void {
    const file = this.#fileFor(key);
    const partial = `${file}.${randomUUID()}`;
    orNothing(() => {
      const json = JSON.stringify(value);
      mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
      writeFileSync(partial, sha256(key, json) + json);
      renameSync(partial, file);
    });
    orNothing(() => rmSync(partial));
    orNothing(() => this.#trim());
  }

  #fileFor(key: string): string {
    return join(this.#folder, `${sha256(key)}.rules`);
  }

  /** Removes the entries that were used longest ago, until the rest fit. */
  #trim(): void {
    const entries = readdirSync(this.#folder)
      .filter((name) => OWN_FILE.test(name))
      .map((name) => join(this.#folder, name))
      .flatMap((file) => orNothing(() => ({ file, stats: statSync(file) })) ?? [])
      .sort((a, b) => b.stats.mtimeMs - a.stats.mtimeMs);
    let total = 0;
    for (const { file, stats } of entries) {
      total += stats.size;
      if (total > this.#maxBytes) orNothing(() => rmSync(file));
    }
  }
}

function sha256(key: string, content: string | Buffer = ''): string {
  return createHash('sha256').update(key).update(content).digest('hex');
}
