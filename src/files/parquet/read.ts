import { type Data, type RecordBatch, type Schema, tableFromIPC } from 'apache-arrow';
import { type Entry, readWhole, type Storage } from '../storage/storage.js';
import { amendFooter, columnsOf, correctSchema, leavesOf, readFooter } from './footer.js';
import { rebaserOf } from './legacy-calendar.js';

const PARQUET_BATCH_ROWS = 8192;

export interface ParquetFile {
  schema: Schema;
  rows: number;
  /** `advance` hears which fraction of the file has been read. The batches have at least `columns`, or else all. */
  batches(advance: (fraction: number) => void, columns?: string[]): AsyncIterable<RecordBatch>;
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

/** Opens the file as if it ended in `footer`, which takes the place of the bytes from `footerAt` on. */
async function withFooter(storage: Storage, path: string, footerAt: number, footer: Buffer) {
  const { ParquetFile } = await import('parquet-wasm');
  const bytesAt = async (start: number, end: number): Promise<ArrayBuffer> => {
    const stored = await readWhole(storage, path, { start, end: Math.min(end, footerAt) });
    const amended = footer.subarray(Math.max(start - footerAt, 0), Math.max(end - footerAt, 0));
    const bytes = new Uint8Array(stored.length + amended.length);
    bytes.set(stored);
    bytes.set(amended, stored.length);
    return bytes.buffer;
  };
  // All that the library uses of a Blob. Node's own misreads the size of a file over 4 GiB.
  const slice = (start: number, end: number) => ({ arrayBuffer: () => bytesAt(start, end) });
  return orPanic(ParquetFile.fromFile({ size: footerAt + footer.length, slice } as Blob));
}

async function inspect(storage: Storage, file: Entry) {
  const footer = await readFooter(storage, file);
  const footerAt = file.size - footer.length;
  const metadata = (await import('hyparquet')).parquetMetadata(new Uint8Array(footer).buffer, { geoparquet: false });
  const parquet = await withFooter(storage, file.path, footerAt, footer);
  const { schema } = tableFromIPC(parquet.schema().intoIPCStream());
  parquet.free();
  const isCorrected = correctSchema(schema, metadata);
  // Some writers leave the file's own count at 0.
  const rows = metadata.row_groups.reduce((sum, group) => sum + Number(group.num_rows), 0);
  if (rows < metadata.num_rows) throw new Error(`it has ${rows} of its ${metadata.num_rows} rows`);
  const open = () =>
    withFooter(storage, file.path, footerAt, amendFooter(footer, rows, isCorrected ? schema : undefined));
  return { schema, rows, metadata, open };
}

const valuesIn = (data: Data): Data[] => (data.children.length > 0 ? data.children.flatMap(valuesIn) : [data]);

async function* readBatches(storage: Storage, file: Entry, advance: (fraction: number) => void, columns?: string[]) {
  const { schema, rows: total, metadata, open } = await inspect(storage, file);
  const rebasers = columnsOf(metadata).map(({ type }) => rebaserOf(metadata, type === 'INT96'));
  const rebasersByName = new Map(
    schema.fields.map((field) => [field.name, rebasers.splice(0, leavesOf(field).length)]),
  );
  const parquet = await open();
  let rows = 0;
  for (const [group, { num_rows }] of metadata.row_groups.entries()) {
    if (num_rows === 0n) continue;
    const stream = (await parquet.stream({ rowGroups: [group], batchSize: PARQUET_BATCH_ROWS, columns })).getReader();
    for (let next = await orPanic(stream.read()); !next.done; next = await orPanic(stream.read())) {
      for (const batch of tableFromIPC(next.value.intoIPCStream()).batches) {
        for (const [at, { name }] of batch.schema.fields.entries()) {
          for (const [leaf, data] of valuesIn(batch.data.children[at]).entries())
            rebasersByName.get(name)?.[leaf]?.(data);
        }
        rows += batch.numRows;
        advance(rows / total);
        yield batch;
      }
    }
  }
  parquet.free();
  if (rows !== total) throw new Error(`it gave ${rows} of its ${total} rows`);
}

/** The footer is not kept, since a table may have very many files. */
export async function openParquet(storage: Storage, file: Entry): Promise<ParquetFile> {
  const { schema, rows } = await inspect(storage, file);
  return { schema, rows, batches: (advance, columns) => readBatches(storage, file, advance, columns) };
}
