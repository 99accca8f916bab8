import { Field, Int32, makeData, RecordBatch, Schema, SparseUnion, Struct, tableFromIPC } from 'apache-arrow';
import { readParquet } from 'parquet-wasm';
import { expect, test } from 'vitest';
import { parquetChunks } from '../../src/files/parquet/write.js';
import { NOTES, notes, notesBatch, rowsOf } from '../support/gateway.js';

async function roundTrip(schema, batches) {
  const chunks = [];
  for await (const chunk of parquetChunks(schema, batches)) chunks.push(chunk);
  return rowsOf(tableFromIPC(readParquet(Buffer.concat(chunks)).intoIPCStream()).batches);
}

test('files that are written at once keep their own rows, whatever becomes of the others', async () => {
  const fault = new Error('the source failed');
  function* failing() {
    yield notesBatch(notes(5));
    throw fault;
  }
  const files = [[], [notes(3)], [notes(2000, 20), [], notes(7, 0, 9000)]];
  const written = files.map((file) => roundTrip(NOTES, file.map(notesBatch)));
  await expect(roundTrip(NOTES, failing())).rejects.toBe(fault);
  expect(await Promise.all(written)).toEqual(files.map((file) => file.flat()));
});

test('a failure of the writer is an error, and the next file is written', async () => {
  const type = new SparseUnion([0], [new Field('member', new Int32())]);
  const member = makeData({ type: new Int32(), data: Int32Array.of(1) });
  const children = [makeData({ type, length: 1, typeIds: Int8Array.of(0), children: [member] })];
  const schema = new Schema([new Field('union', type)]);
  const batch = new RecordBatch(schema, makeData({ type: new Struct(schema.fields), length: 1, children }));
  await expect(roundTrip(schema, [batch])).rejects.toThrow('The Parquet writer failed');
  expect(await roundTrip(NOTES, [notesBatch(notes(2))])).toEqual(notes(2));
});
