// Turns Arrow into Parquet, by the Rust implementation of Arrow. DuckDB would make a double of a decimal of over 38 digits.
import { on } from 'node:events';
import { ReadableStream } from 'node:stream/web';
import { type MessagePort, parentPort } from 'node:worker_threads';
import * as parquet from 'parquet-wasm';

const CODECS = { snappy: 'SNAPPY', zstd: 'ZSTD', gzip: 'GZIP', lz4: 'LZ4_RAW', none: 'UNCOMPRESSED' } as const;

export type Compression = keyof typeof CODECS;

export interface FileJob {
  /** Answers each `more` with a batch as an IPC stream, or at the end with nothing. */
  port: MessagePort;
  emptyTable: Uint8Array;
  metadata: Map<string, string>;
  compression: Compression;
}

/** Bytes are the file's next ones. */
export type Reply = Uint8Array | 'more' | 'done';

/** A row group is held in memory until it is whole. */
const ROW_GROUP_BYTES = 16 << 20;

/** Asks one batch ahead. It also ends if the port is closed, so that the writer frees its memory. */
async function* batchesFrom(port: MessagePort): AsyncGenerator<parquet.RecordBatch> {
  port.postMessage('more' satisfies Reply);
  for await (const [ipc] of on(port, 'message', { close: ['close'] })) {
    if (!ipc) return;
    const table = parquet.Table.fromIPCStream(ipc);
    // A buffer that is sent away is freed at once. This thread makes too little garbage for V8 to collect it soon.
    port.postMessage('more' satisfies Reply, [ipc.buffer]);
    yield* table.recordBatches();
    table.free();
  }
}

async function write({ port, emptyTable, metadata, compression }: FileJob): Promise<void> {
  const properties = new parquet.WriterPropertiesBuilder()
    .setCompression(parquet.Compression[CODECS[compression]])
    .setKeyValueMetadata(metadata)
    // Dictionaries double the writer's time and save a quarter of the size, so they go with the codecs for small files.
    .setDictionaryEnabled(compression === 'zstd' || compression === 'gzip')
    .setMaxRowGroupBytes(ROW_GROUP_BYTES)
    .build();
  const source = batchesFrom(port);
  const first = await source.next();
  if (first.done) port.postMessage(parquet.writeParquet(parquet.Table.fromIPCStream(emptyTable), properties));
  else {
    const stream = new ReadableStream({
      start: (queue) => queue.enqueue(first.value),
      // The writer would take a failed source for a finished one.
      pull: (queue) => source.next().then(({ done, value }) => (done ? queue.close() : queue.enqueue(value)), fail),
    });
    for await (const chunk of await parquet.transformParquetStream(stream, properties))
      port.postMessage(chunk, [chunk.buffer]);
  }
  port.postMessage('done' satisfies Reply);
}

/** Ends the thread, whose WebAssembly may be in any state, and with it all its files. */
function fail(error: unknown): Promise<never> {
  return new Promise(() =>
    process.nextTick(() => {
      throw error;
    }),
  );
}

parentPort?.on('message', (job: FileJob) => write(job).catch(fail));
