import { unpackedSize } from '../cda/package.ts';
import { zipIn } from '../cda/zip.ts';
import { sniffFormat } from '../fhir/text.ts';

const ALWAYS_CHEAP_BYTES = 256 * 1024;
const ALWAYS_COSTLY_BYTES = 2 * 1024 * 1024;
const MOST_CHEAP_VALUES = 4000;
/** What `isCostly` means, for a message. */
export const COSTLY_SIZES = `over ${ALWAYS_COSTLY_BYTES / 1024 / 1024} MiB, or over ${ALWAYS_CHEAP_BYTES / 1024} KiB with more than ${MOST_CHEAP_VALUES} values,`;
const [COMMA, LESS_THAN] = [0x2c, 0x3c];

/** Whether these are many bytes of something that is plainly not JSON, XML or a ZIP, such as a scan. */
export function isLargeAndOpaque(bytes: Uint8Array): boolean {
  if (zipIn(bytes) !== undefined) return false;
  // With the `<` after it, a beginning that is all white space is not taken for opaque.
  return bytes.length > ALWAYS_CHEAP_BYTES && !sniffFormat(Uint8Array.of(...bytes.subarray(0, 64), LESS_THAN));
}

/** About how many values JSON or XML has, without parsing it: its commas and opening brackets, or its tags and attributes. */
export function roughValueCount(bytes: Uint8Array): number {
  let count = 0;
  for (const mark of new TextEncoder().encode(sniffFormat(bytes) === 'xml' ? '<=' : ',{[')) {
    for (let at = bytes.indexOf(mark); at !== -1; at = bytes.indexOf(mark, at + 1)) count++;
  }
  return count;
}

/**
 * Whether parsing and checking these bytes would keep others waiting. Between the two sizes that depends on how many
 * values they have: a megabyte of PDF or of base64 is quick, and a megabyte of Observations is not. A CDA
 * package goes by its unpacked size.
 */
export function isCostly(bytes: Uint8Array): boolean {
  if (bytes.length > ALWAYS_COSTLY_BYTES || unpackedSize(bytes) > ALWAYS_CHEAP_BYTES) return true;
  if (bytes.length <= ALWAYS_CHEAP_BYTES) return false;
  const format = sniffFormat(bytes);
  if (!format) return false;
  const mark = format === 'json' ? COMMA : LESS_THAN;
  let at = -1;
  for (let count = 0; count <= MOST_CHEAP_VALUES; count++) {
    at = bytes.indexOf(mark, at + 1);
    if (at === -1) return false;
  }
  return true;
}
