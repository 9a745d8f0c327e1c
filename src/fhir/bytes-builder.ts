type Bytes = Uint8Array<ArrayBuffer>;

const LARGEST_BLOCK_BYTES = 512 * 1024;
const LONGEST_GATHERED_BYTES = 1024 * 1024;
const SLICE_LENGTH = 16 * 1024;

const encoder = new TextEncoder();
/** Room for any one slice in UTF-8. */
const encoded = new Uint8Array(3 * (SLICE_LENGTH + 1));

/** Frees an array's memory now, where the runtime can, and not at the next garbage collection. Only its maker may do so. */
export function free({ buffer }: Bytes): void {
  (buffer as { transfer?(length: number): ArrayBuffer }).transfer?.(0);
}

/** Gathers pieces into one array. It copies each, so that they do not all stay in memory beside the result. */
export class BytesBuilder {
  readonly #blocks: Bytes[] = [];
  #length = 0;
  /** The unused end of the last block. */
  #room: Uint8Array = new Uint8Array(0);

  add(bytes: Uint8Array): void {
    const fitting = bytes.subarray(0, this.#room.length);
    this.#room.set(fitting);
    this.#room = this.#room.subarray(fitting.length);
    if (fitting.length < bytes.length) {
      const rest = bytes.subarray(fitting.length);
      const block = new Uint8Array(Math.max(rest.length, Math.min(this.#length, LARGEST_BLOCK_BYTES)));
      block.set(rest);
      this.#blocks.push(block);
      this.#room = block.subarray(rest.length);
    }
    this.#length += bytes.length;
  }

  /** Everything that was added. The builder is then empty. `size` leaves room after it for more. */
  take(size = this.#length): Bytes {
    const blocks = this.#blocks.splice(0);
    const length = this.#length;
    this.#length = 0;
    this.#room = new Uint8Array(0);
    if (blocks.length === 1 && blocks[0]?.length === size) return blocks[0];

    const whole = new Uint8Array(size);
    let offset = 0;
    for (const block of blocks) {
      whole.set(block.subarray(0, length - offset), offset);
      offset += block.length;
      if (block.length >= LARGEST_BLOCK_BYTES) free(block);
    }
    return whole;
  }
}

/** A text in slices of about this length, none of which ends between the two halves of a character. */
export function* slicesOf(text: string, length: number): Generator<string> {
  for (let start = 0, end = 0; start < text.length; start = end) {
    end = start + length;
    if ((text.codePointAt(end - 1) ?? 0) > 0xffff) end++;
    yield text.slice(start, end);
  }
}

/** Writes a text in pieces, none of which ends within a character. It must write the same each time that it is called. */
export type Producer = (write: (piece: string) => void) => void;

/** Calls `use` with each stretch of the text's UTF-8, in an array that is then used again. */
function forEachEncoded(produce: Producer, use: (bytes: Uint8Array) => void): void {
  let pending = '';
  function flush(): void {
    for (const slice of slicesOf(pending, SLICE_LENGTH))
      use(encoded.subarray(0, encoder.encodeInto(slice, encoded).written));
    pending = '';
  }
  produce((piece) => {
    if (pending.length + piece.length > SLICE_LENGTH) flush();
    pending += piece;
  });
  flush();
}

export function encodedLength(produce: Producer): number {
  let length = 0;
  forEachEncoded(produce, (bytes) => {
    length += bytes.length;
  });
  return length;
}

/** The UTF-8 of a text that is never in memory whole. A very long one is measured first, so that its bytes are there only once. */
export function encodePieces(produce: Producer): Bytes {
  const builder = new BytesBuilder();
  let length = 0;
  forEachEncoded(produce, (bytes) => {
    length += bytes.length;
    if (length <= LONGEST_GATHERED_BYTES) builder.add(bytes);
  });
  if (length <= LONGEST_GATHERED_BYTES) return builder.take();

  const whole = new Uint8Array(length);
  let offset = 0;
  forEachEncoded(produce, (bytes) => {
    whole.set(bytes, offset);
    offset += bytes.length;
  });
  return whole;
}
