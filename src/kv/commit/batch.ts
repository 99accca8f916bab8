// The mutations of a Prewrite, or the keys of a Commit, as the bytes that the request has for them. A large write goes
// from its spool into these, and makes no object for a key.
import { kvrpcpb } from '#proto';
import { ByteWriter } from '../../codec/byte-writer.js';
import { copyBytes, viewOf } from '../../codec/bytes.js';
import { TiflightError } from '../../model/errors.js';
import { describeKey } from '../errors.js';
import { pageBuffer, recyclePage } from '../grpc/reply-memory.js';
import { checkKeyLength } from '../limits.js';

/** Of `PrewriteRequest`, its `Mutation`, and `CommitRequest` (kvrpcpb.proto). */
const Tag = { Mutation: 0x12, Op: 0x08, Key: 0x12, Value: 0x1a, Assertion: 0x20, CommitKey: 0x1a } as const;
/** An item's numbers: where it starts, and where its key starts and ends. */
const BOUNDS = 3;
/** For the other fields of a batch's request, so that the batch need not be copied to be sent. */
const SPARE_BYTES = 256;

const varintBytes = (value: number): number => (((31 - Math.clz32(value | 1)) / 7) | 0) + 1;
const fieldBytes = (length: number): number => 1 + varintBytes(length) + length;

/** A tag and a varint. Gives their end. */
function put(out: Uint8Array, start: number, tag: number, value: number): number {
  let at = start;
  let rest = value;
  out[at++] = tag;
  for (; rest > 0x7f; rest >>>= 7) out[at++] = rest | 0x80;
  out[at] = rest;
  return at + 1;
}

/** Where the contents begin of the field whose tag is at `start`. */
function contentsAt(bytes: Uint8Array, start: number): number {
  let at = start + 1;
  while (bytes[at++] > 0x7f);
  return at;
}

export const outOfOrder = (key: Uint8Array): TiflightError =>
  new TiflightError('internal', `Refused to write key ${describeKey(key)} twice or out of order`);

/** It never changes, and its slices share its memory. */
export class Batch {
  /** From the `bytes` of what `keys` gave. No key is longer than a varint of two bytes can say. */
  static ofKeys(bytes: Uint8Array): Batch {
    const bounds: number[] = [];
    for (let at = 0; at < bytes.length; at = bounds[bounds.length - 1]) {
      const start = contentsAt(bytes, at);
      bounds.push(at, start, start + (bytes[at + 1] & 0x7f) + (start - at > 2 ? bytes[at + 2] << 7 : 0));
    }
    bounds.push(bytes.length);
    return new Batch(bytes, Int32Array.from(bounds));
  }

  readonly length: number;
  private readonly view: DataView;

  /** `bounds` ends with the end of the last item, after which `spareBytes` of the memory are free. */
  constructor(
    private readonly memory: Uint8Array,
    private readonly bounds: Int32Array,
    private spareBytes = 0,
  ) {
    this.length = (bounds.length - 1) / BOUNDS;
    this.view = viewOf(memory);
  }

  get bytes(): Uint8Array {
    return this.memory.subarray(this.bounds[0], this.bounds[this.length * BOUNDS]);
  }

  get firstKey(): Uint8Array {
    return this.keyAt(0);
  }

  get lastKey(): Uint8Array {
    return this.keyAt(this.length - 1);
  }

  /** Its bytes and then `fields`. The spare room serves once only, since that request may still be on its way. */
  followedBy(fields: Uint8Array): Uint8Array {
    if (fields.length > this.spareBytes) return Buffer.concat([this.bytes, fields]);
    const end = this.bounds[this.length * BOUNDS];
    this.spareBytes = 0;
    this.memory.set(fields, end);
    return this.memory.subarray(this.bounds[0], end + fields.length);
  }

  /** Gives its memory to a later batch. Every request that was made of it or its slices must have been answered. */
  recycle(): void {
    recyclePage([this.memory]);
  }

  keyAt(item: number): Uint8Array {
    return this.memory.subarray(this.bounds[item * BOUNDS + 1], this.bounds[item * BOUNDS + 2]);
  }

  mapKeys<Result>(map: (key: Uint8Array) => Result): Result[] {
    return Array.from({ length: this.length }, (_, item) => map(this.keyAt(item)));
  }

  slice(from: number, to = this.length): Batch {
    if (from === 0 && to === this.length) return this;
    return new Batch(this.memory, this.bounds.subarray(from * BOUNDS, to * BOUNDS + 1));
  }

  /** How many items pass a test that holds for the first ones only. It is also given the bytes up to the item's end. */
  countLeading(test: (key: Uint8Array, bytes: number) => boolean): number {
    let [low, high] = [0, this.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (test(this.keyAt(middle), this.bounds[(middle + 1) * BOUNDS] - this.bounds[0])) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The first key that is not above the one before it. */
  findDisorder(): Uint8Array | undefined {
    const { view, bounds } = this;
    for (let at = BOUNDS + 1; at < bounds.length; at += BOUNDS) {
      const before = bounds[at - BOUNDS];
      const beforeLength = bounds[at - BOUNDS + 1] - before;
      const start = bounds[at];
      const length = bounds[at + 1] - start;
      const shared = Math.min(beforeLength, length);
      let i = 0;
      while (i + 4 <= shared && view.getInt32(before + i, true) === view.getInt32(start + i, true)) i += 4;
      while (i < shared && view.getUint8(before + i) === view.getUint8(start + i)) i++;
      const ascends = i < shared ? view.getUint8(before + i) < view.getUint8(start + i) : beforeLength < length;
      if (!ascends) return this.memory.subarray(start, start + length);
    }
    return undefined;
  }

  /** The keys of these mutations, as a Commit has them. */
  keys(): Uint8Array {
    const { view, bounds } = this;
    let size = 0;
    for (let at = 1; at < bounds.length; at += BOUNDS) size += fieldBytes(bounds[at + 1] - bounds[at]);
    const out = Buffer.allocUnsafe(size);
    const outView = viewOf(out);
    for (let at = 1, end = 0; at < bounds.length; at += BOUNDS) {
      const length = bounds[at + 1] - bounds[at];
      const start = put(out, end, Tag.CommitKey, length);
      copyBytes(view, bounds[at], length, outView, start);
      end = start + length;
    }
    return out;
  }

  /** These mutations, with each insert asserting that its key is free. */
  assertingInserts(): Batch {
    const { memory, view } = this;
    const out = Buffer.allocUnsafe(this.bytes.length + 3 * this.length);
    const outView = viewOf(out);
    const bounds = new Int32Array(this.bounds.length);
    for (let at = 0; at < this.length * BOUNDS; at += BOUNDS) {
      const from = contentsAt(memory, this.bounds[at]);
      const length = this.bounds[at + BOUNDS] - from;
      const isInsert = memory[from + 1] === kvrpcpb.Op.Insert;
      const to = put(out, bounds[at], Tag.Mutation, length + (isInsert ? 2 : 0));
      copyBytes(view, from, length, outView, to);
      bounds[at + 1] = this.bounds[at + 1] - from + to;
      bounds[at + 2] = this.bounds[at + 2] - from + to;
      bounds[at + BOUNDS] = isInsert ? put(out, to + length, Tag.Assertion, kvrpcpb.Assertion.NotExist) : to + length;
    }
    return new Batch(out, bounds);
  }
}

export const BATCH_BYTES = 1024 * 1024;
const BATCH_KEYS = 4096;

/** Makes batches of mutations, one after another. */
export class BatchWriter {
  private readonly out = new ByteWriter(1024);
  private bounds = new Int32Array(16 * BOUNDS + 1);
  private filled = 0;

  /** `add` takes more all the same. */
  hasRoomFor(bytes: number): boolean {
    return this.filled < BATCH_KEYS * BOUNDS && this.out.length + bytes <= BATCH_BYTES;
  }

  /** The key lies in `source` from `keyAt`, and the value right after it. */
  add(
    op: kvrpcpb.Op,
    assertion: kvrpcpb.Assertion,
    source: DataView,
    keyAt: number,
    keyLength: number,
    valueLength: number,
  ): void {
    checkKeyLength(keyLength);
    if (keyLength === 0) throw new TiflightError('internal', 'Refused to write an empty key');
    const hasValue = op === kvrpcpb.Op.Put || op === kvrpcpb.Op.Insert;
    const length = 2 + fieldBytes(keyLength) + (hasValue ? fieldBytes(valueLength) : 0) + (assertion ? 2 : 0);
    const { out } = this;
    out.reserve(fieldBytes(length));
    const { buffer, view } = out;
    const keyStart = put(
      buffer,
      put(buffer, put(buffer, out.length, Tag.Mutation, length), Tag.Op, op),
      Tag.Key,
      keyLength,
    );
    copyBytes(source, keyAt, keyLength, view, keyStart);
    let end = keyStart + keyLength;
    if (hasValue) {
      end = put(buffer, end, Tag.Value, valueLength);
      copyBytes(source, keyAt + keyLength, valueLength, view, end);
      end += valueLength;
    }
    out.length = assertion ? put(buffer, end, Tag.Assertion, assertion) : end;
    if (this.filled + 1 === this.bounds.length) this.grow();
    this.bounds[++this.filled] = keyStart;
    this.bounds[++this.filled] = keyStart + keyLength;
    this.bounds[++this.filled] = out.length;
  }

  /** What was added since the last call, if anything. */
  take(): Batch | undefined {
    if (this.filled === 0) return undefined;
    const memory = pageBuffer(this.out.length + SPARE_BYTES);
    memory.set(this.out.finish());
    const batch = new Batch(memory, this.bounds.slice(0, this.filled + 1), SPARE_BYTES);
    this.out.length = this.filled = 0;
    return batch;
  }

  private grow(): void {
    const grown = new Int32Array(4 * this.filled + 1);
    grown.set(this.bounds);
    this.bounds = grown;
  }
}
