// fflate inflates each file and computes its checksum. The directory is read here, because fflate's `unzipSync` gives
// only the start of a file that understates its size, with no error, and tells of neither encryption nor a wrong checksum.
import { Inflate, ZipPassThrough } from 'fflate';
import { quoted } from '../fhir/parse-error.ts';
import { CdaError } from './error.ts';

const [LOCAL_HEADER, DIRECTORY_ENTRY, DIRECTORY_END, ZIP64_LOCATOR] = [0x04034b50, 0x02014b50, 0x06054b50, 0x07064b50];
const [STORED, DEFLATED] = [0, 8];
const IN_ZIP64_FIELD = 0xffffffff;
const LONGEST_COMMENT = 0xffff;
const LONGEST_NAME = 1024;
const MOST_STRAY_BYTES = 16;
/** Deflate expands about a thousand times at most, so this much input gives no more than 4 MiB. */
const STEP_BYTES = 4096;
/** Twice the longest block. More input than this with no output is padding, which fflate would copy at every step. */
const MAX_IDLE_BYTES = 128 * 1024;

export interface ZipEntry {
  /** With forward slashes. */
  name: string;
  /** The name before its data, which is the same unless the ZIP is damaged. */
  localName?: string;
  /** Its unpacked size, as the directory states it. */
  size: number;
  packedSize: number;
  offset: number;
  method: number;
  checksum: number;
  isEncrypted: boolean;
}

const decoder = new TextDecoder();
const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
const nameAt = (zip: Uint8Array, start: number, length: number): string =>
  decoder.decode(zip.subarray(start, start + length)).replaceAll('\\', '/');

/** The ZIP that these bytes are, without any line end or byte-order mark that was put before it. */
export function zipIn(bytes: Uint8Array): Uint8Array | undefined {
  // The third byte is 3 before a file, and 7 in the mark that some programs put first.
  const start = bytes
    .subarray(0, MOST_STRAY_BYTES + 1)
    .findIndex((byte, at) => byte === 0x50 && bytes[at + 1] === 0x4b && (bytes[at + 2] === 3 || bytes[at + 2] === 7));
  return start < 0 ? undefined : bytes.subarray(start);
}

/** ZIP64 keeps the numbers that do not fit, in order, in an extra field whose id is 1. */
function widened(numbers: number[], view: DataView, start: number, end: number): number[] {
  for (let at = start; at + 4 <= end; at += 4 + view.getUint16(at + 2, true)) {
    if (view.getUint16(at, true) !== 1) continue;
    let place = 0;
    return numbers.map((each) =>
      each === IN_ZIP64_FIELD ? Number(view.getBigUint64(at + 4 + 8 * place++, true)) : each,
    );
  }
  return numbers;
}

/** Where the directory starts, and the low 16 bits of its number of entries. */
function findDirectory(view: DataView): { start: number; count: number } | undefined {
  const last = view.byteLength - 22;
  for (let at = last; at >= Math.max(0, last - LONGEST_COMMENT); at--) {
    if (view.getUint32(at, true) !== DIRECTORY_END) continue;
    if (at < 20 || view.getUint32(at - 20, true) !== ZIP64_LOCATOR)
      return { start: view.getUint32(at + 16, true), count: view.getUint16(at + 10, true) };
    const record = Number(view.getBigUint64(at - 12, true));
    return { start: Number(view.getBigUint64(record + 48, true)), count: view.getUint16(record + 32, true) };
  }
  return undefined;
}

/** The name in the header before a file's data, if there is such a header at this offset. */
function localNameAt(zip: Uint8Array, view: DataView, offset: number): string | undefined {
  if (offset + 30 > zip.length || view.getUint32(offset, true) !== LOCAL_HEADER) return undefined;
  return nameAt(zip, offset + 30, Math.min(view.getUint16(offset + 26, true), LONGEST_NAME));
}

/** Tells `visit` of each entry in a ZIP's directory. Gives false if the directory is missing or damaged. */
export function readDirectory(zip: Uint8Array, visit: (entry: ZipEntry) => void): boolean {
  const view = viewOf(zip);
  const short = (at: number): number => view.getUint16(at, true);
  const long = (at: number): number => view.getUint32(at, true);
  try {
    const directory = findDirectory(view);
    if (!directory) return false;
    let [at, count] = [directory.start, 0];
    for (; long(at) === DIRECTORY_ENTRY; count++) {
      const extra = at + 46 + short(at + 28);
      const comment = extra + short(at + 30);
      const numbers = [long(at + 24), long(at + 20), long(at + 42)];
      const [size = 0, packedSize = 0, offset = 0] = widened(numbers, view, extra, comment);
      const name = nameAt(zip, at + 46, short(at + 28));
      const isEncrypted = (short(at + 8) & 1) === 1;
      visit({
        name,
        localName: localNameAt(zip, view, offset),
        size,
        packedSize,
        offset,
        method: short(at + 10),
        checksum: long(at + 16),
        isEncrypted,
      });
      at = comment + short(at + 32);
    }
    return count % 0x10000 === directory.count;
  } catch (error) {
    if (error instanceof RangeError) return false;
    throw error;
  }
}

/** Whether a name before any file's data passes a test. It is all that is left of a ZIP that has lost its directory. */
export function hasLocalName(zip: Uint8Array, test: (name: string) => boolean): boolean {
  const view = viewOf(zip);
  for (let at = zip.indexOf(0x50); at >= 0 && at + 30 < zip.length; at = zip.indexOf(0x50, at + 1)) {
    const name = localNameAt(zip, view, at);
    if (name === undefined) continue;
    if (test(name)) return true;
    at += 29 + name.length;
  }
  return false;
}

function faultIn({ name }: ZipEntry, fault: string): CdaError {
  return new CdaError(`The CDA package cannot be read: its file ${quoted(name)} ${fault}.`);
}

function packedBytes(zip: Uint8Array, entry: ZipEntry): Uint8Array {
  const { offset, packedSize, method, isEncrypted } = entry;
  if (isEncrypted) throw faultIn(entry, 'is encrypted');
  if (method !== STORED && method !== DEFLATED) throw faultIn(entry, `is compressed by method ${method}, not deflate`);
  if (entry.localName !== entry.name) throw faultIn(entry, 'is not where the directory says');
  const view = viewOf(zip);
  const start = offset + 30 + view.getUint16(offset + 26, true) + view.getUint16(offset + 28, true);
  if (start + packedSize > zip.length) throw faultIn(entry, 'is cut short');
  return zip.subarray(start, start + packedSize);
}

/** Unpacks a file a piece at a time, and stops as soon as it passes its stated size. Throws unless it is whole. */
export function unpackInPieces(
  zip: Uint8Array,
  entry: ZipEntry,
  take?: (piece: Uint8Array, offset: number) => void,
): void {
  const packed = packedBytes(zip, entry);
  const checked = new ZipPassThrough(entry.name);
  let [size, idle] = [0, 0];
  checked.ondata = (_, piece) => {
    if (size + piece.length > entry.size) throw faultIn(entry, `unpacks to more than its stated ${entry.size} bytes`);
    take?.(piece, size);
    size += piece.length;
    if (piece.length > 0) idle = 0;
  };
  const input = entry.method === STORED ? checked : new Inflate((piece, isLast) => checked.push(piece, isLast));
  try {
    for (let at = 0; at < packed.length && idle <= MAX_IDLE_BYTES; at += STEP_BYTES) {
      idle += STEP_BYTES;
      input.push(packed.subarray(at, at + STEP_BYTES), at + STEP_BYTES >= packed.length);
    }
  } catch (error) {
    throw error instanceof CdaError ? error : faultIn(entry, `is damaged (${(error as Error).message})`);
  }
  if (size !== entry.size || checked.crc >>> 0 !== entry.checksum)
    throw faultIn(entry, 'is damaged (its size or checksum is wrong)');
}

export function unpack(zip: Uint8Array, entry: ZipEntry): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(entry.size);
  unpackInPieces(zip, entry, (piece, offset) => bytes.set(piece, offset));
  return bytes;
}
