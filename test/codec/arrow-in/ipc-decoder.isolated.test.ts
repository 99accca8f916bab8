import * as zstd from '@bokuweb/zstd-wasm';
import * as arrow from 'apache-arrow';
import {
  BodyCompression,
  BufferRegion,
  DictionaryBatch,
  FieldNode,
  RecordBatch as Layout,
  Message,
} from 'apache-arrow/ipc/metadata/message';
import fc from 'fast-check';
import { compressFrameSync } from 'lz4-napi';
import { describe, expect, test } from 'vitest';
import { ColumnReader } from '../../../src/codec/arrow-in/column-reader.js';
import { IpcDecoder } from '../../../src/codec/arrow-in/ipc/ipc-decoder.js';
import { RowCells } from '../../../src/codec/row/row-cells.js';
import { UTC } from '../../../src/codec/time-zone.js';
import { columnType, TypeCode } from '../../../src/model/column-type.js';
import { TiflightError } from '../../../src/model/errors.js';
import { column, dictionaryColumn } from './columns.js';

const NO_BODY = new Uint8Array(0);
const LABELS = new arrow.Dictionary(new arrow.Utf8(), new arrow.Int8(), 5);

/** As Flight carries them: each header bare, and each body at an odd address. */
function messagesOf(columns) {
  const stream = Buffer.from(arrow.tableToIPC(new arrow.Table(new arrow.RecordBatch(columns)), 'stream'));
  const messages = [];
  for (let at = 0; stream.readInt32LE(at + 4) > 0; ) {
    const header = stream.subarray(at + 8, at + 8 + stream.readInt32LE(at + 4));
    const start = at + 8 + header.length;
    at = start + Message.decode(header).bodyLength;
    messages.push([header, Uint8Array.of(0, ...stream.subarray(start, at)).subarray(1)]);
  }
  return messages;
}

async function decode(messages) {
  const decoder = new IpcDecoder();
  const batches = [];
  for (const message of messages) batches.push(await decoder.push(...message));
  return batches.filter(Boolean);
}

const headerOf = (header) => Message.encode(Message.from(header));
const schemaOf = (type) => [headerOf(new arrow.Schema([new arrow.Field('v', type, true)])), NO_BODY];
const valuesOf = (batches) => batches.flatMap((batch) => [...batch.getChildAt(0)]);

/** One column from raw buffers, with whatever lies `change` tells about them. */
function batchOf(length, nullCount, buffers, change = (layout) => layout) {
  const regions = buffers.map((buffer, at) => new BufferRegion(64 * at, buffer.byteLength));
  const body = new Uint8Array(64 * buffers.length);
  for (const [at, buffer] of buffers.entries())
    body.set(new Uint8Array(buffer.buffer, buffer.byteOffset, buffer.byteLength), 64 * at);
  return [headerOf(change(new Layout(length, [new FieldNode(length, nullCount)], regions, null))), body];
}
const withParts = (parts) => (layout) =>
  new Layout(
    parts.length ?? layout.length,
    parts.nodes ?? layout.nodes,
    parts.buffers ?? layout.buffers,
    null,
    parts.counts,
  );
const labels = (letters, isDelta) =>
  batchOf(
    letters.length,
    0,
    [NO_BODY, Int32Array.from([0, ...letters], (_, at) => at), Buffer.from(letters)],
    (layout) => new DictionaryBatch(layout, 5, isDelta),
  );
const indices = (...values) => batchOf(values.length, 0, [NO_BODY, Int8Array.from(values)]);

const SAMPLE = {
  int: column(new arrow.Int64(), [1, null, -3]),
  flag: column(new arrow.Bool(), [true, false, null]),
  price: column(new arrow.Decimal(2, 9, 128), [100, 250, null]),
  when: column(new arrow.Timestamp(arrow.TimeUnit.MILLISECOND, 'UTC'), [1000, 2000, null]),
  text: column(new arrow.Utf8(), ['a', null, 'ccc']),
  large: column(new arrow.LargeUtf8(), ['a', '', null]),
  view: column(new arrow.Utf8View(), ['short', null, 'longer than twelve bytes']),
  label: dictionaryColumn(LABELS, [1, null, 0], ['x', 'y']),
};

describe('a well-formed stream', () => {
  test('gives its schema and its values', async () => {
    const list = column(new arrow.List(new arrow.Field('item', new arrow.Int32())), [[1], null, [2, 3]]);
    const columns = { ...SAMPLE, list, nothing: arrow.makeData({ type: new arrow.Null(), length: 3 }) };
    const [first, ...rest] = messagesOf(columns);
    const decoder = new IpcDecoder();
    expect(await decoder.push(...first)).toBeUndefined();
    expect(decoder.schema.names).toEqual(Object.keys(columns));
    const batch = (await decode([first, ...rest])).at(-1);
    expect(String(batch.toArray())).toBe(String(new arrow.RecordBatch(columns).toArray()));
  });

  test('may replace a dictionary or add to it, which leaves earlier batches alone', async () => {
    const messages = [labels('ab'), indices(1, 0), labels('xy'), indices(1), labels('z', true), indices(2, 0)];
    expect(valuesOf(await decode([schemaOf(LABELS), ...messages])).join('')).toBe('bayzx');
  });

  test('may have an empty batch without buffers', async () => {
    expect((await decode([schemaOf(new arrow.Utf8()), batchOf(0, 0, [NO_BODY, NO_BODY, NO_BODY])]))[0].numRows).toBe(0);
  });
});

describe('a compressed batch', async () => {
  await zstd.init();
  const [LZ4, ZSTD] = [0, 1];
  const SEVENS = Buffer.alloc(4000, 7);
  const ZSTD_MAGIC = [0x28, 0xb5, 0x2f, 0xfd];
  /** One last block that repeats a byte 4000 times. */
  const ZSTD_RUN = [0x03, 0x7d, 0, 7];

  function load(codec, declared, frame) {
    const body = Buffer.concat([Buffer.from(BigInt64Array.of(BigInt(declared)).buffer), Buffer.from(frame)]);
    const buffers = [new BufferRegion(0, 0), new BufferRegion(0, body.length)];
    const layout = new Layout(4000, [new FieldNode(4000, 0)], buffers, new BodyCompression(codec));
    return decode([schemaOf(new arrow.Int8()), [headerOf(layout), body]]);
  }

  /** Its blocks would be 4 MiB each. */
  function hugeLz4Frame() {
    const block = Buffer.alloc(4 + 17_000);
    block.writeUInt32LE(17_000);
    return Buffer.concat([Buffer.from('04224d18607073', 'hex'), ...Array(70).fill(block), Buffer.alloc(4)]);
  }

  test.each([
    ['LZ4', LZ4, 4000, compressFrameSync(SEVENS)],
    ['LZ4 with checksums', LZ4, 4000, compressFrameSync(SEVENS, { contentChecksum: true, blockChecksums: true })],
    ['ZSTD', ZSTD, 4000, zstd.compress(SEVENS)],
    ['ZSTD that states no size', ZSTD, 4000, [...ZSTD_MAGIC, 0, 0x50, ...ZSTD_RUN]],
    ['a buffer left as it is', ZSTD, -1, SEVENS],
  ])('of %s is read', async (_, codec, declared, frame) => {
    expect(valuesOf(await load(codec, declared, frame))).toEqual([...SEVENS]);
  });

  test.each([
    ['declares too much', LZ4, 2 ** 28 + 1, compressFrameSync(SEVENS), 'exhausted'],
    ['hides too much in LZ4', LZ4, 4000, hugeLz4Frame(), 'exhausted'],
    ['hides too much in ZSTD', ZSTD, 4000, [...ZSTD_MAGIC, 0x80, 0x50, 0, 0, 0, 0x40, ...ZSTD_RUN], 'exhausted'],
    ['holds more than it declares', ZSTD, 3999, [...ZSTD_MAGIC, 0, 0x50, ...ZSTD_RUN], 'invalid'],
    ['holds less than it declares', LZ4, 4001, compressFrameSync(SEVENS), 'invalid'],
    ['is cut short', LZ4, 4000, compressFrameSync(SEVENS).subarray(0, 20), 'invalid'],
    ['is of the other codec', ZSTD, 4000, compressFrameSync(SEVENS), 'invalid'],
    ['is of no known codec', 9, 4000, SEVENS, 'invalid'],
  ])('that %s is refused', async (_, codec, declared, frame, kind) => {
    await expect(load(codec, declared, frame)).rejects.toMatchObject({ kind });
  });
});

describe('a malformed stream', () => {
  const ints = schemaOf(new arrow.Int32());
  const two = [NO_BODY, Int32Array.of(1, 2)];
  const strings = (...offsets) => [
    schemaOf(new arrow.Utf8()),
    batchOf(2, 0, [NO_BODY, Int32Array.from(offsets), Buffer.from('abc')]),
  ];
  const view = (...words) => [
    schemaOf(new arrow.Utf8View()),
    batchOf(1, 0, [NO_BODY, Int32Array.from(words), Buffer.alloc(20)], withParts({ counts: [1] })),
  ];

  test.each([
    ['an empty header', [[NO_BODY, NO_BODY]], 'cut short'],
    ['half a header', [[ints[0].subarray(0, 40), NO_BODY]], 'cut short'],
    ['no schema', [batchOf(2, 0, two)], 'begin with a schema'],
    ['two schemas', [ints, ints], 'schema already'],
    ['an odd integer width', [schemaOf(new arrow.Int(true, 24))], 'does not define'],
    ['a short body', [ints, [batchOf(2, 0, two)[0], new Uint8Array(68)]], 'does not fit its body'],
    ['too few values', [ints, batchOf(3, 0, two)], 'data is too short'],
    ['too few booleans', [schemaOf(new arrow.Bool()), batchOf(9, 0, [NO_BODY, Uint8Array.of(1)])], 'data is too short'],
    ['a negative length', [ints, batchOf(-1, 0, two)], 'claims -1 rows'],
    ['a column shorter than its batch', [ints, batchOf(2, 0, two, withParts({ length: 3 }))], 'differ in length'],
    ['a missing column', [ints, batchOf(2, 0, two, withParts({ nodes: [] }))], 'malformed'],
    ['a buffer too many', [ints, batchOf(2, 0, [...two, NO_BODY])], 'more columns or buffers'],
    ['nulls without a bitmap', [ints, batchOf(2, 1, two)], 'no validity bitmap'],
    ['a short bitmap', [ints, batchOf(9, 1, [Uint8Array.of(1), new Int32Array(9)])], 'bitmap is too short'],
    ['offsets past the data', strings(0, 1, 4), 'offsets'],
    ['offsets that go back', strings(0, 3, 2), 'offsets'],
    ['a negative offset', strings(-1, 1, 2), 'offsets'],
    ['too few offsets', strings(0, 1), 'offsets'],
    ['a view past its buffer', view(13, 0, 0, 8), 'a view does not fit'],
    ['a view of a missing buffer', view(13, 0, 1, 0), 'a view does not fit'],
    ['an index past the dictionary', [schemaOf(LABELS), labels('ab'), indices(2)], 'not in the dictionary'],
    ['a dictionary that never came', [schemaOf(LABELS), indices(0)], 'not in the dictionary'],
    ['a delta to nothing', [schemaOf(LABELS), labels('a', true)], 'has not been sent'],
    ['a dictionary of no field', [ints, labels('a')], 'no field uses'],
  ])('with %s is invalid', async (_, messages, reason) => {
    await expect(decode(messages)).rejects.toThrow(
      expect.objectContaining({ kind: 'invalid', message: expect.stringContaining(reason) }),
    );
  });

  test('with any bytes changed is refused, or else can be read to the end', async () => {
    const original = messagesOf(SAMPLE).flat();
    const type = columnType(TypeCode.LongBlob, { length: 1000 });
    const target = { cells: new RowCells([{ type }]), position: 0, type, timeZone: UTC, newCollations: true };
    const damage = fc.tuple(
      fc.constantFrom(0, 2, 3, 4, 5),
      fc.noBias(fc.nat(4000)),
      fc.constantFrom(0, 1, 8, 0x7f, 0x80, 0xff),
    );
    let refused = 0;
    const property = fc.asyncProperty(fc.array(damage, { minLength: 1, maxLength: 3 }), async (changes) => {
      const parts = original.map((part) => Uint8Array.from(part));
      for (const [part, at, byte] of changes) parts[part][at % parts[part].length] = byte;
      try {
        const [batch] = await decode([parts.slice(0, 2), parts.slice(2, 4), parts.slice(4)]);
        for (const data of batch?.data.children ?? []) {
          const read = ColumnReader.create(data.type, target)?.bind(data);
          for (let row = 0; row < batch.numRows; row++) read?.(row);
        }
      } catch (error) {
        expect(error).toBeInstanceOf(TiflightError);
        expect(error.kind).not.toBe('internal');
        refused++;
      }
    });
    await fc.assert(property, { seed: 3, numRuns: 1500 });
    expect(refused).toBeGreaterThan(300);
  });
});
