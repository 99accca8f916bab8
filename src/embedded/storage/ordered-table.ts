import type { Database, RangeOptions, RootDatabase } from 'lmdb';
import { ByteReader } from '../../codec/byte-reader.js';
import { ByteWriter } from '../../codec/byte-writer.js';
import { compareBytes, equalBytes, keyAfter } from '../../codec/bytes.js';
import type { KeyRange, KeyValue } from '../../model/key-range.js';
import { holdsKey } from '../key-ranges.js';

// LMDB takes shorter keys than TiKV does. All keys of BUCKET_KEY_BYTES or more that begin alike share one entry under
// that beginning, which keeps their order. Its value repeats, ascending: u32 LE length, key, u32 LE length, value.
const BUCKET_KEY_BYTES = 1024;
const LOWEST_KEY = Uint8Array.of(0);

const isLong = (key: Uint8Array): boolean => key.length >= BUCKET_KEY_BYTES;
const storedKey = (key: Uint8Array): Uint8Array => (isLong(key) ? key.subarray(0, BUCKET_KEY_BYTES) : key);

/** LMDB reuses the buffers that it reads into. Its own copies cost several times more than these pooled ones. */
function copyOut(source: Uint8Array, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - start);
  if (copy.length > 48) copy.set(new Uint8Array(source.buffer, source.byteOffset + start, copy.length));
  else for (let at = start; at < end; at++) copy[at - start] = source[at];
  return copy;
}

const RAW_BYTES = {
  keyEncoder: {
    readKey: copyOut,
    writeKey(key: Uint8Array, target: Uint8Array, start: number): number {
      target.set(key, start);
      return start + key.length;
    },
  },
  encoder: {
    encode: (value: Uint8Array) => value,
    // LMDB gives its shared buffer the length of the value.
    decode: (source: Uint8Array) => copyOut(source, 0, source.length),
  },
  decoderCopies: true,
};

/** A sorted map of bytes. What it returns belongs to the caller. Do not write while an iteration is open. */
export class OrderedTable {
  private readonly db: Database<Uint8Array, Uint8Array>;

  constructor(
    root: RootDatabase,
    name: string,
    private readonly noteWrite: (key: Uint8Array) => void = () => {},
  ) {
    this.db = root.openDB(name, RAW_BYTES as object);
  }

  get(key: Uint8Array): Uint8Array | undefined {
    if (key.length === 0) return undefined;
    if (!isLong(key)) return this.db.get(key);
    return this.bucketOf(key).find((entry) => equalBytes(entry.key, key))?.value;
  }

  put(key: Uint8Array, value: Uint8Array): void {
    this.noteWrite(key);
    if (isLong(key)) this.replaceInBucket(key, [{ key, value }]);
    else this.db.putSync(key, value);
  }

  remove(key: Uint8Array): void {
    this.noteWrite(key);
    if (isLong(key)) this.replaceInBucket(key, []);
    else this.db.removeSync(key);
  }

  *entries(range: KeyRange, reverse = false): Generator<KeyValue, undefined> {
    if (range.end.length > 0 && compareBytes(range.start, range.end) >= 0) return;
    let isFirst = true;
    for (const entry of this.db.getRange(storedRange(range, reverse))) {
      if (isLong(entry.key)) {
        const bucket = decodeBucket(entry.value).filter(({ key }) => holdsKey(range, key));
        yield* reverse ? bucket.reverse() : bucket;
      } else if (!isFirst || holdsKey(range, entry.key)) yield entry;
      isFirst = false;
    }
  }

  isEmpty(range: KeyRange): boolean {
    const [first] = this.entries(range);
    return first === undefined;
  }

  private bucketOf(key: Uint8Array): KeyValue[] {
    const bucket = this.db.get(storedKey(key));
    return bucket ? decodeBucket(bucket) : [];
  }

  private replaceInBucket(key: Uint8Array, replacement: KeyValue[]): void {
    const entries = [...this.bucketOf(key).filter((entry) => !equalBytes(entry.key, key)), ...replacement];
    if (entries.length === 0) this.db.removeSync(storedKey(key));
    else this.db.putSync(storedKey(key), encodeBucket(entries.sort((a, b) => compareBytes(a.key, b.key))));
  }
}

/** Covers `range`, and at most one entry more at each end: a bucket, or the end key when going backwards. */
function storedRange({ start, end }: KeyRange, reverse: boolean): RangeOptions {
  const low = start.length > 0 ? storedKey(start) : LOWEST_KEY;
  const high = end.length > 0 ? storedKey(end) : undefined;
  if (reverse) return { start: high, end: low, inclusiveEnd: true, reverse };
  return { start: low, end: high, inclusiveEnd: isLong(end) };
}

function encodeBucket(entries: KeyValue[]): Uint8Array {
  const out = new ByteWriter();
  for (const { key, value } of entries) out.uint32(key.length).bytes(key).uint32(value.length).bytes(value);
  return out.finish();
}

function decodeBucket(bucket: Uint8Array): KeyValue[] {
  const entries: KeyValue[] = [];
  for (const input = new ByteReader(bucket); !input.isDone; ) {
    entries.push({ key: input.bytes(input.uint32()), value: input.bytes(input.uint32()) });
  }
  return entries;
}

const PAGE_ENTRIES = 4096;

/** Reads a range a page at a time with no iteration open in between, so that the caller may write or wait. */
export function* inPages<Entry extends { key: Uint8Array }>(
  range: KeyRange,
  read: (rest: KeyRange) => Iterable<Entry>,
): Generator<Entry[]> {
  for (let { start } = range; ; ) {
    const page: Entry[] = [];
    for (const entry of read({ start, end: range.end })) if (page.push(entry) === PAGE_ENTRIES) break;
    if (page.length > 0) yield page;
    if (page.length < PAGE_ENTRIES) return;
    start = keyAfter(page[PAGE_ENTRIES - 1].key);
  }
}
