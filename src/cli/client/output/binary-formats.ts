import { ReadableStream } from 'node:stream/web';
import {
  AsyncByteQueue,
  RecordBatchFileWriter,
  RecordBatchStreamWriter,
  type Schema,
  Table,
  tableToIPC,
  util,
} from 'apache-arrow';
import type { Batches } from '../../../files/text/write.js';

/** A row group is held in memory until it is whole. */
const ROW_GROUP_BYTES = 32 << 20;

/** apache-arrow's own queue would take any amount without waiting for the disk. */
class Collector extends AsyncByteQueue {
  readonly chunks: Uint8Array[] = [];

  override write(chunk: Uint8Array): void {
    this.chunks.push(chunk);
  }
}

export async function* arrowChunks(schema: Schema, batches: Batches, isStream: boolean): AsyncGenerator<Uint8Array> {
  const sink = new Collector();
  const writer = (isStream ? new RecordBatchStreamWriter() : new RecordBatchFileWriter()).reset(sink, schema);
  for await (const batch of batches) {
    // At a batch with another schema the writer would stop without a word.
    if (!util.compareSchemas(batch.schema, schema)) throw new Error('A batch does not have the columns of its result');
    writer.write(batch);
    yield Buffer.concat(sink.chunks.splice(0));
  }
  writer.finish();
  yield Buffer.concat(sink.chunks);
}

/** By the Rust implementation of Arrow. DuckDB would turn a decimal of more than 38 digits into a double. */
export async function* parquetChunks(schema: Schema, batches: Batches): AsyncGenerator<Uint8Array> {
  const parquet = await import('parquet-wasm');
  const properties = new parquet.WriterPropertiesBuilder()
    .setCompression(parquet.Compression.SNAPPY)
    .setMaxRowGroupBytes(ROW_GROUP_BYTES)
    .build();
  const copyOf = (table: Table) => parquet.Table.fromIPCStream(tableToIPC(table, 'stream'));
  let failure: unknown;
  async function* copies() {
    try {
      for await (const batch of batches) {
        const table = copyOf(new Table(batch));
        yield* table.recordBatches();
        table.free();
      }
    } catch (error) {
      // The writer takes a failed source for a finished one.
      failure = error;
    }
  }
  const source = copies();
  const first = await source.next();
  if (first.done) yield parquet.writeParquet(copyOf(new Table(schema)), properties);
  else {
    const stream = new ReadableStream({
      start: (queue) => queue.enqueue(first.value),
      pull: (queue) => source.next().then(({ done, value }) => (done ? queue.close() : queue.enqueue(value))),
    });
    yield* await parquet.transformParquetStream(stream, properties);
  }
  if (failure) throw failure;
}
