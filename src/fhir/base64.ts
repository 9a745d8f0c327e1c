const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
export const [SPACE, PADDING, INVALID] = [64, 65, 66];

const MAX_COPIED_LENGTH = 512 * 1024;

/** By an ASCII code: the six bits that the character stands for, or else `SPACE`, `PADDING` or `INVALID`. */
export const SEXTETS = new Uint8Array(128).fill(INVALID);
for (const [value, character] of [...ALPHABET].entries()) SEXTETS[character.charCodeAt(0)] = value;
for (const character of ' \t\r\n') SEXTETS[character.charCodeAt(0)] = SPACE;
SEXTETS['='.charCodeAt(0)] = PADDING;

export class Base64Error extends Error {
  override name = 'Base64Error';
}

function badCharacter(text: string, place: number): Base64Error {
  const character = text.charAt(place);
  const hint = '-_'.includes(character) ? ', which belongs to the URL-safe alphabet; FHIR uses + and /' : '';
  return new Base64Error(`character ${place + 1} is ${JSON.stringify(character)}${hint}`);
}

function sextetAt(text: string, place: number): number {
  return SEXTETS[text.charCodeAt(place)] ?? INVALID;
}

/** Decodes quickly up to the first group with white space, padding or a bad character. Returns where it stopped. */
function decodeWholeGroups(text: string, bytes: Uint8Array): number {
  let place = 0;
  for (let length = 0; place + 4 <= text.length; place += 4, length += 3) {
    const first = sextetAt(text, place);
    const second = sextetAt(text, place + 1);
    const third = sextetAt(text, place + 2);
    const fourth = sextetAt(text, place + 3);
    if ((first | second | third | fourth) >= SPACE) break;
    bytes[length] = (first << 2) | (second >> 4);
    bytes[length + 1] = (second << 4) | (third >> 2);
    bytes[length + 2] = (third << 6) | fourth;
  }
  return place;
}

/** The runtime's decoder skips characters that it cannot read, so bad input is detected by the result's length. */
function decodeNatively(text: string): Uint8Array<ArrayBuffer> | undefined {
  if (typeof Buffer !== 'function' || text === '' || text.length > MAX_COPIED_LENGTH) return undefined;
  // It also accepts the URL-safe alphabet, and reads a non-ASCII character as its low byte.
  if (text.length % 4 !== 0 || text.includes('-') || text.includes('_') || Buffer.byteLength(text) !== text.length)
    return undefined;
  const { buffer, byteOffset, length } = Buffer.from(text, 'base64');
  const padding = text.endsWith('==') ? 2 : Number(text.endsWith('='));
  return length === (text.length / 4) * 3 - padding ? new Uint8Array(buffer, byteOffset, length) : undefined;
}

export function decodeBase64(text: string): Uint8Array<ArrayBuffer> {
  return decodeNatively(text) ?? decodeInOnePass(text);
}

/** Decodes without copying the text. `atob` would copy it, and a Worker has too little memory for that. */
function decodeInOnePass(text: string): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(Math.ceil((text.length * 3) / 4));
  let place = decodeWholeGroups(text, bytes);
  let length = (place / 4) * 3;
  let bits = 0;
  let sextets = 0;
  let padding = 0;
  for (; place < text.length; place++) {
    const value = sextetAt(text, place);
    if (value < SPACE && padding === 0) {
      bits = (bits << 6) | value;
      const inGroup = sextets++ & 3;
      if (inGroup > 0) bytes[length++] = bits >> (6 - 2 * inGroup);
    } else if (value === PADDING) padding++;
    else if (value < SPACE) throw new Base64Error(`it goes on at character ${place + 1}, after its = padding`);
    else if (value === INVALID) throw badCharacter(text, place);
  }
  if (padding > 2 || (sextets + padding) % 4 !== 0) {
    throw new Base64Error('it is not in whole groups of four characters, so it is cut short or lacks its = padding');
  }
  if (length === 0) throw new Base64Error('it is empty');
  return bytes.subarray(0, length);
}

export function encodeBase64(bytes: Uint8Array): string {
  let text = '';
  encodeBase64InPieces(bytes, (piece) => {
    text += piece;
  });
  return text;
}

export function encodeBase64InPieces(bytes: Uint8Array, write: (piece: string) => void): void {
  const step = 3 * 4096;
  for (let start = 0; start < bytes.length; start += step) {
    write(btoa(String.fromCharCode(...bytes.subarray(start, start + step))));
  }
}
