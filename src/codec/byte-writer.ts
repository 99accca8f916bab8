import { copyBytes, viewOf } from './bytes.js';

/** Up to this length a loop beats a native copy. */
const SHORT_BYTES = 64;

/**
 * A growing buffer with the encodings of TiDB's pkg/util/codec/. "Comparable" ones sort bytewise as their values do.
 */
export class ByteWriter {
  /** Replaced when it grows: read it again after any call that writes or reserves. */
  buffer: Buffer;
  length = 0;
  #view: DataView | undefined;

  constructor(capacity = 64) {
    this.buffer = Buffer.allocUnsafe(capacity);
  }

  /** Of all of `buffer`. */
  get view(): DataView {
    this.#view ??= viewOf(this.buffer);
    return this.#view;
  }

  /** Starts again in another buffer. */
  use(buffer: Buffer): void {
    [this.buffer, this.length, this.#view] = [buffer, 0, undefined];
  }

  /** Makes room for `count` more bytes. */
  reserve(count: number): void {
    if (this.length + count <= this.buffer.length) return;
    const grown = Buffer.allocUnsafe(Math.max(this.length + count, this.buffer.length * 2));
    this.buffer.copy(grown, 0, 0, this.length);
    this.buffer = grown;
    this.#view = undefined;
  }

  /** A view of what was written, valid until the writer is written to again. */
  finish(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  /** A copy of what was written. */
  copy(): Buffer {
    const { buffer, length } = this;
    const copy = Buffer.allocUnsafe(length);
    if (length > SHORT_BYTES) buffer.copy(copy, 0, 0, length);
    else for (let at = 0; at < length; at++) copy[at] = buffer[at];
    return copy;
  }

  byte(value: number): this {
    this.reserve(1);
    this.buffer[this.length++] = value;
    return this;
  }

  bytes(value: Uint8Array): this {
    this.reserve(value.length);
    this.buffer.set(value, this.length);
    this.length += value.length;
    return this;
  }

  /** Part of `source`, without making a view of it unless it is long enough to repay one. */
  range(source: Uint8Array, start: number, end: number): this {
    this.reserve(end - start);
    const { buffer, length } = this;
    if (end - start > SHORT_BYTES)
      buffer.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), length);
    else for (let from = start, to = length; from < end; ) buffer[to++] = source[from++];
    this.length = length + end - start;
    return this;
  }

  /** The same, a word at a time, for a writer that is used again and again. */
  words(source: DataView, start: number, end: number): this {
    this.reserve(end - start);
    copyBytes(source, start, end - start, this.view, this.length);
    this.length += end - start;
    return this;
  }

  /** 64 bits, big-endian, from two halves of either sign. */
  halves(low: number, high: number): this {
    this.reserve(8);
    const { view, length } = this;
    view.setInt32(length, high);
    view.setInt32(length + 4, low);
    this.length = length + 8;
    return this;
  }

  uint16(value: number): this {
    this.reserve(2);
    this.length = this.buffer.writeUInt16LE(value, this.length);
    return this;
  }

  uint32(value: number): this {
    this.reserve(4);
    this.length = this.buffer.writeUInt32LE(value, this.length);
    return this;
  }

  comparableUint(value: bigint): this {
    this.reserve(8);
    this.view.setBigUint64(this.length, value);
    this.length += 8;
    return this;
  }

  /** An unsigned value of 2^63 or more is reinterpreted as signed, as an unsigned handle is. */
  comparableInt(value: bigint): this {
    this.comparableUint(value).buffer[this.length - 8] ^= 0x80;
    return this;
  }

  comparableFloat(value: number): this {
    this.reserve(8);
    const start = this.length;
    this.length = this.buffer.writeDoubleBE(value, start);
    if (value >= 0) this.buffer[start] |= 0x80;
    else for (let at = start; at < this.length; at++) this.buffer[at] ^= 0xff;
    return this;
  }

  /** Groups of 8 bytes, zero-filled, each followed by 0xf7 plus its count of real bytes. The last is never full. */
  comparableBytes(value: Uint8Array, start = 0, end = value.length): this {
    this.reserve((((end - start) >> 3) + 1) * 9);
    const { buffer } = this;
    let out = this.length;
    for (let at = start; at <= end; at += 8) {
      const count = Math.min(8, end - at);
      for (let i = 0; i < 8; i++) buffer[out++] = i < count ? value[at + i] : 0;
      buffer[out++] = 0xf7 + count;
    }
    this.length = out;
    return this;
  }

  uvarint(value: bigint): this {
    let rest = BigInt.asUintN(64, value);
    for (; rest >= 0x80n; rest >>= 7n) this.byte(Number(rest & 0x7fn) | 0x80);
    return this.byte(Number(rest));
  }

  varint(value: bigint): this {
    return this.uvarint((value << 1n) ^ (value >> 63n));
  }

  compactBytes(value: Uint8Array): this {
    return this.varint(BigInt(value.length)).bytes(value);
  }
}
