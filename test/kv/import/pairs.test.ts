import fc from 'fast-check';
import { expect, test } from 'vitest';
import { import_sstpb } from '#proto';
import { viewOf } from '../../../src/codec/bytes.js';
import { BatchWriter } from '../../../src/kv/import/batch-writer.js';
import { ChecksumBuilder } from '../../../src/kv/import/checksum.js';

/** Bit by bit, from its definition. */
function crc64(bytes) {
  let crc = 2n ** 64n - 1n;
  for (const byte of bytes) {
    crc ^= BigInt(byte);
    for (let bit = 0; bit < 8; bit++) crc = crc & 1n ? (crc >> 1n) ^ 0xc96c5795d7870f42n : crc >> 1n;
  }
  return crc ^ (2n ** 64n - 1n);
}

function checksumOf(pairs) {
  const builder = new ChecksumBuilder();
  for (const pair of pairs) builder.add(viewOf(Buffer.concat([Buffer.of(7), pair])), 1, pair.length);
  return builder.finish();
}

test("one pair's checksum is CRC-64/XZ", () => {
  expect(checksumOf([Buffer.from('123456789')])).toEqual({ crc: 0x995dc9bbdf1939fan, pairs: 1, bytes: 9 });
});

test("the checksum is the XOR of each pair's CRC", () => {
  const pairs = fc.array(fc.uint8Array({ minLength: 8, maxLength: 70, size: 'max' }), { maxLength: 7 });
  fc.assert(
    fc.property(pairs, (given) => checksumOf(given).crc === given.reduce((sum, pair) => sum ^ crc64(pair), 0n)),
    { seed: 1, numRuns: 60 },
  );
});

test('batches decode to their pairs, of any size', () => {
  const lengths = [0, 1, 104, 105, 127, 128, 16_383, 16_384, 2 ** 21, 5];
  const pairs = lengths.map((length, at) => ({ key: Buffer.alloc(19 + 20 * at, at), value: Buffer.alloc(length, at) }));
  const writer = new BatchWriter(1200, 2n ** 60n);
  const batches = [];
  const take = () => batches.push(import_sstpb.WriteRequest.decode(Buffer.from(writer.take())).batch);
  for (const { key, value } of pairs) {
    writer.add(viewOf(Buffer.concat([key, value])), 0, key.length, value.length);
    if (writer.isFull) take();
  }
  take();
  expect(batches.map((batch) => batch.pairs.length)).toEqual([7, 1, 1, 1]);
  expect(new Set(batches.map(({ commitTs }) => commitTs.toBigInt()))).toEqual(new Set([2n ** 60n]));
  const isSame = ({ key, value }, at) => pairs[at].key.equals(key) && pairs[at].value.equals(value);
  expect(batches.flatMap((batch) => batch.pairs).map(isSame)).toEqual(pairs.map(() => true));
});
