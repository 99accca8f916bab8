import { ReadableStream } from 'node:stream/web';
import { type Schema, Table, tableToIPC } from 'apache-arrow';
import type { Batches } from '../text/write.js';
import { sparkMetadata } from './spark-schema.js';

const CODECS = { snappy: 'SNAPPY', zstd: 'ZSTD', gzip: 'GZIP', lz4: 'LZ4_RAW', none: 'UNCOMPRESSED' } as const;

export type Compression = keyof typeof CODECS;

/** A row group is held in memory until it is whole. */
const ROW_GROUP_BYTES = 16 << 20;

/** By the Rust implementation of Arrow. DuckDB would turn a decimal of more than 38 digits into a double. */
export async function* parquetChunks(
  schema: Schema,
  batches: Batches,
  compression: Compression = 'snappy',
): AsyncGenerator<Uint8Array> {
  const parquet = await import('parquet-wasm');
  const properties = new parquet.WriterPropertiesBuilder()
    .setCompression(parquet.Compression[CODECS[compression]])
    .setKeyValueMetadata(new Map([...schema.metadata, ...sparkMetadata(schema)]))
    // Dictionaries double the writer's time and save a quarter of the size, so they go with the codecs for small files.
    .setDictionaryEnabled(compression === 'zstd' || compression === 'gzip')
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
