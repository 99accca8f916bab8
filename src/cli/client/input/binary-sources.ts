import { open } from 'node:fs/promises';
import { Message, type RecordBatch, type Table, tableFromIPC } from 'apache-arrow';
import { Footer } from 'apache-arrow/ipc/metadata/file';
import { IpcDecoder } from '../../../codec/arrow-in/ipc/ipc-decoder.js';
import { schemaHeader } from '../../../codec/arrow-out/schema.js';
import { NO_BYTES } from '../../../codec/bytes.js';
import { messageOf } from '../../../model/errors.js';
import { invalid } from '../errors.js';
import type { InputFile } from './source.js';

interface SizedFile {
  path: string;
  size: number;
}

const MAGIC = 'ARROW1';
const PARQUET_BATCH_ROWS = 8192;

async function readAt({ path, size }: SizedFile, position: number, length: number): Promise<Buffer> {
  if (position < 0 || length < 0 || position + length > size) throw new Error('it is cut short or of another format');
  const bytes = Buffer.alloc(length);
  // Not kept open, as a load may name more files than a process can have open.
  const handle = await open(path);
  const { bytesRead } = await handle.read(bytes, 0, length, position).finally(() => handle.close());
  if (bytesRead < length) throw new Error('it has changed while being read');
  return bytes;
}

type Reader = Pick<InputFile, 'schema' | 'batches'>;

export async function openBinary(file: SizedFile, format: 'parquet' | 'arrow'): Promise<InputFile> {
  const { path } = file;
  const fail = (error: unknown): never => {
    throw invalid(`Cannot read ${path} as ${format === 'arrow' ? 'Arrow' : 'Parquet'}: ${messageOf(error)}`);
  };
  const reader = await (format === 'arrow' ? arrowReader(file) : parquetReader(file)).catch(fail);
  async function* batches(advance: (fraction: number) => void): AsyncGenerator<RecordBatch> {
    try {
      yield* reader.batches(advance);
    } catch (error) {
      fail(error);
    }
  }
  return { path, schema: reader.schema, batches, placeOf: async (row) => `${path}, row ${row}` };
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

async function parquetReader(file: SizedFile): Promise<Reader> {
  const { ParquetFile } = await import('parquet-wasm');
  // All that the library uses of a Blob. Node's own misreads the size of a file over 4 GiB.
  const slice = (start: number, end: number) => ({
    arrayBuffer: async () => (await readAt(file, start, end - start)).buffer,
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

/**
 * Reads Arrow's file or stream format with the server's decoder, which knows more codecs and layouts than apache-arrow.
 */
async function arrowReader(file: SizedFile): Promise<Reader> {
  const isFile = String(await readAt(file, 0, MAGIC.length)) === MAGIC;
  const messages = isFile ? fileMessages(file) : streamMessages(file);
  const decoder = new IpcDecoder();
  const first = await messages.next();
  if (!first.done) await decoder.push(first.value.header, first.value.body);
  if (!decoder.schema) throw new Error('it has no schema');
  async function* batches(advance: (fraction: number) => void): AsyncGenerator<RecordBatch> {
    for await (const { header, body, end } of messages) {
      advance(end / file.size);
      const batch = await decoder.push(header, body);
      if (batch) yield batch;
    }
  }
  return { schema: decoder.schema, batches };
}

interface FileMessage {
  header: Uint8Array;
  body: Uint8Array;
  end: number;
}

/** Nothing at the mark that ends a stream. */
async function messageAt(file: SizedFile, position: number): Promise<FileMessage | undefined> {
  const prefix = await readAt(file, position, 8);
  if (prefix.readInt32LE(0) !== -1) throw new Error('it is damaged or of another format');
  const header = await readAt(file, position + 8, prefix.readInt32LE(4));
  if (header.length === 0) return undefined;
  const bodyAt = position + 8 + header.length;
  const body = await readAt(file, bodyAt, Message.decode(header).bodyLength);
  return { header, body, end: bodyAt + body.length };
}

async function* streamMessages(file: SizedFile): AsyncGenerator<FileMessage> {
  for (let position = 0; position < file.size; ) {
    const message = await messageAt(file, position);
    if (!message) return;
    yield message;
    position = message.end;
  }
}

async function* fileMessages(file: SizedFile): AsyncGenerator<FileMessage> {
  const tailAt = file.size - 4 - MAGIC.length;
  const tail = await readAt(file, tailAt, 4 + MAGIC.length);
  if (String(tail.subarray(4)) !== MAGIC) throw new Error('it is cut short');
  const footer = Footer.decode(await readAt(file, tailAt - tail.readInt32LE(0), tail.readInt32LE(0)));
  yield { header: schemaHeader(footer.schema), body: NO_BYTES, end: 0 };
  for (const { offset } of [...footer.dictionaryBatches(), ...footer.recordBatches()]) {
    const message = await messageAt(file, offset);
    if (!message) throw new Error('it is damaged');
    yield message;
  }
}
