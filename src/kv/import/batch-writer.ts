import { copyBytes, viewOf } from '../../codec/bytes.js';

// The tags of import_sstpb.proto: a field's number, and then 0 for a number or 2 for bytes.
const BATCH = (2 << 3) | 2;
const COMMIT_TS = 1 << 3;
const PAIR = (2 << 3) | 2;
const KEY = (1 << 3) | 2;
const VALUE = (2 << 3) | 2;

/** Room for the batch's tag and length, which are known last. */
const HEAD_BYTES = 5;
/** Three tags, and three lengths of up to 4 bytes. */
const MOST_FRAMING_BYTES = 15;

const varintBytes = (value: number): number => (value < 1 << 7 ? 1 : value < 1 << 14 ? 2 : value < 1 << 21 ? 3 : 4);

/** Encodes one `WriteRequest` after another in the same memory, with no object for a pair. */
export class BatchWriter {
  private bytes: Uint8Array;
  private view: DataView;
  private length: number;
  private readonly firstPairAt: number;

  constructor(
    private readonly fullBytes: number,
    commitTs: bigint,
  ) {
    this.bytes = Buffer.allocUnsafeSlow(2 * fullBytes);
    this.view = viewOf(this.bytes);
    let at = HEAD_BYTES;
    this.bytes[at++] = COMMIT_TS;
    let rest = commitTs;
    for (; rest > 0x7fn; rest >>= 7n) this.bytes[at++] = Number(rest & 0x7fn) | 0x80;
    this.bytes[at++] = Number(rest);
    this.firstPairAt = at;
    this.length = at;
  }

  get isFull(): boolean {
    return this.length >= this.fullBytes;
  }

  /** The value follows the key in `source`. */
  add(source: DataView, keyAt: number, keyLength: number, valueLength: number): void {
    const needed = this.length + keyLength + valueLength + MOST_FRAMING_BYTES;
    if (needed > this.bytes.length) {
      this.bytes = Buffer.concat([this.bytes], needed + this.fullBytes);
      this.view = viewOf(this.bytes);
    }
    const pairLength = 2 + varintBytes(keyLength) + keyLength + varintBytes(valueLength) + valueLength;
    let at = this.putHead(this.putHead(this.length, PAIR, pairLength), KEY, keyLength);
    copyBytes(source, keyAt, keyLength, this.view, at);
    at = this.putHead(at + keyLength, VALUE, valueLength);
    copyBytes(source, keyAt + keyLength, valueLength, this.view, at);
    this.length = at + valueLength;
  }

  /** The request, which is valid until the next `add`. */
  take(): Uint8Array {
    const { length } = this;
    const start = HEAD_BYTES - 1 - varintBytes(length - HEAD_BYTES);
    this.putHead(start, BATCH, length - HEAD_BYTES);
    this.length = this.firstPairAt;
    return this.bytes.subarray(start, length);
  }

  /** Writes a field's tag and length, and returns where its bytes go. */
  private putHead(start: number, tag: number, length: number): number {
    const { bytes } = this;
    let at = start;
    bytes[at++] = tag;
    let rest = length;
    for (; rest > 0x7f; rest >>>= 7) bytes[at++] = rest | 0x80;
    bytes[at++] = rest;
    return at;
  }
}
