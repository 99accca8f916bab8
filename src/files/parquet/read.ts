import { type RecordBatch, type Schema, type Table, tableFromIPC } from 'apache-arrow';
import { type Entry, readWhole, type Storage } from '../storage/storage.js';

const PARQUET_BATCH_ROWS = 8192;

export interface ParquetFile {
  schema: Schema;
  /** `advance` hears which fraction of the file has been read. */
  batches(advance: (fraction: number) => void): AsyncIterable<RecordBatch>;
}

/** On some damaged files the Parquet library panics outside any promise, and `work` never settles. */
async function orPanic<T>(work: Promise<T>): Promise<T> {
  let listener = (_: Error) => {};
  const panic = new Promise<never>((_, reject) => {
    listener = (error) => reject(error.name === 'RuntimeError' ? new Error('it is damaged') : error);
  });
  process.on('uncaughtException', listener);
  return Promise.race([work, panic]).finally(() => process.off('uncaughtException', listener));
}

export async function openParquet(storage: Storage, file: Entry): Promise<ParquetFile> {
  const { ParquetFile } = await import('parquet-wasm');
  // All that the library uses of a Blob. Node's own misreads the size of a file over 4 GiB.
  const slice = (start: number, end: number) => ({
    arrayBuffer: async () => new Uint8Array(await readWhole(storage, file.path, { start, end })).buffer,
  });
  if (file.size < 12) throw new Error('it is cut short');
  const parquet = await orPanic(ParquetFile.fromFile({ size: file.size, slice } as Blob));
  const metadata = parquet.metadata();
  const total = metadata.fileMetadata().numRows();
  async function* read(): AsyncGenerator<Table> {
    for (let group = 0; group < metadata.numRowGroups(); group++) {
      const stream = (await parquet.stream({ rowGroups: [group], batchSize: PARQUET_BATCH_ROWS })).getReader();
      for (;;) {
        const { done, value } = await orPanic(stream.read());
        if (done) break;
        yield tableFromIPC(value.intoIPCStream());
      }
    }
  }
  async function* batches(advance: (fraction: number) => void): AsyncGenerator<RecordBatch> {
    let rows = 0;
    for await (const table of read()) {
      rows += table.numRows;
      advance(rows / total);
      yield* table.batches;
    }
    if (rows !== total) throw new Error(`it gave ${rows} of its ${total} rows`);
  }
  const { schema } = tableFromIPC(parquet.schema().intoIPCStream());
  // Where the schema has views, the library's batches have plain text.
  if (/View\b/.test(String(schema))) for await (const first of read()) return { schema: first.schema, batches };
  return { schema, batches };
}
