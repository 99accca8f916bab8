import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { Binary, type Data, Field, makeData, RecordBatch, Schema, Struct, vectorFromArray } from 'apache-arrow';
import { inMessages } from '../../client/messages.js';
import { EXACT_KEY } from '../../codec/exact-values.js';
import type { DumpedTable, Part } from '../../files/dataset/manifest.js';
import { openParquet } from '../../files/parquet/read.js';
import type { Storage } from '../../files/storage/storage.js';
import type { ExactValue } from '../dump/part-writer.js';

async function* exactValuesOf(storage: Storage, { exact }: Part): AsyncGenerator<ExactValue> {
  if (!exact) return;
  for await (const line of createInterface(Readable.from(storage.read(exact.path)))) yield JSON.parse(line);
}

/** The rows of some parts as one load, with their exact values and without generated columns. */
export async function loadOf(
  storage: Storage,
  table: DumpedTable,
  parts: readonly Part[],
): Promise<{ schema: Schema; batches: AsyncGenerator<RecordBatch> }> {
  const open = ({ file: { path, bytes } }: Part) =>
    openParquet(storage, { path, size: bytes, isFolder: false, modifiedMs: 0, stamp: '' });
  const inexact = new Set(parts.flatMap(({ exact }) => exact?.columns ?? []));
  const stored = (await open(parts[0])).schema.fields;
  const positions = [...table.columns.keys()].filter((at) => !table.columns[at].isGenerated);
  const fields = positions.map((at) => {
    const { name, type } = stored[at];
    if (!inexact.has(name)) return stored[at];
    const pair = new Struct([new Field('value', type, true), new Field('exact', new Binary(), true)]);
    return new Field(name, pair, true, new Map([[EXACT_KEY, '1']]));
  });
  const schema = new Schema(fields);

  async function* batchesOf(part: Part): AsyncGenerator<RecordBatch> {
    const values = exactValuesOf(storage, part);
    let [next, rowsBefore] = [await values.next(), 0];
    for await (const { data, numRows: length } of (await open(part)).batches(() => {})) {
      const exacts = new Map([...inexact].map((name) => [name, new Array<Uint8Array | null>(length).fill(null)]));
      for (; !next.done && next.value.row < rowsBefore + length; next = await values.next()) {
        (exacts.get(next.value.column) ?? [])[next.value.row - rowsBefore] = Buffer.from(next.value.hex, 'hex');
      }
      const children = fields.map(({ name, type }, at): Data => {
        const [usual, exact] = [data.children[positions[at]], exacts.get(name)];
        return exact
          ? makeData({ type, length, children: [usual, vectorFromArray(exact, new Binary()).data[0]] })
          : usual;
      });
      rowsBefore += length;
      yield* inMessages(new RecordBatch(schema, makeData({ type: new Struct(fields), length, children })));
    }
  }
  async function* batches(): AsyncGenerator<RecordBatch> {
    for (const part of parts) yield* batchesOf(part);
  }
  return { schema, batches: batches() };
}
