export function isId(text: string): boolean {
  return /^[A-Za-z0-9.-]{1,64}$/.test(text);
}

const HEX_BYTES = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

function hex16(bits: number): string {
  return `${HEX_BYTES[(bits >> 8) & 0xff]}${HEX_BYTES[bits & 0xff]}`;
}

/** A version 7 UUID. They sort by time, so new rows land together at the end of an index. */
export function newId(): string {
  const time = Date.now();
  return `${hex16(time / 2 ** 32)}${hex16(time / 2 ** 16)}-${hex16(time % 2 ** 16)}-7${crypto.randomUUID().slice(15)}`;
}

/** The OID that ITU-T X.667 gives every UUID. */
export function uuidAsOid(uuid: string): string {
  return `urn:oid:2.25.${BigInt(`0x${uuid.replaceAll('-', '')}`)}`;
}
