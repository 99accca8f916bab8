import { Message, type RecordBatch } from 'apache-arrow';
import { Footer } from 'apache-arrow/ipc/metadata/file';
import { IpcDecoder } from '../../codec/arrow-in/ipc/ipc-decoder.js';
import { schemaHeader } from '../../codec/arrow-out/schema.js';
import { NO_BYTES } from '../../codec/bytes.js';
import { type Entry, readWhole, type Storage } from '../storage/storage.js';

interface SizedFile extends Entry {
  storage: Storage;
}

const MAGIC = 'ARROW1';

async function readAt({ storage, path, size }: SizedFile, start: number, length: number): Promise<Buffer> {
  if (start < 0 || length < 0 || start + length > size) throw new Error('it is cut short or of another format');
  const bytes = await readWhole(storage, path, { start, end: start + length });
  if (bytes.length < length) throw new Error('it has changed while being read');
  return bytes;
}

/**
 * Reads Arrow's file or stream format with the server's decoder, which knows more codecs and layouts than apache-arrow.
 */
export async function openArrow(storage: Storage, entry: Entry) {
  const file = { ...entry, storage };
  const isFile = String(await readAt(file, 0, MAGIC.length)) === MAGIC;
  const messages = () => (isFile ? fileMessages(file) : streamMessages(file));
  const [head, first] = [new IpcDecoder(), await messages().next()];
  if (!first.done) await head.push(first.value.header, first.value.body);
  if (!head.schema) throw new Error('it has no schema');
  async function* batches(advance: (fraction: number) => void): AsyncGenerator<RecordBatch> {
    const decoder = new IpcDecoder();
    for await (const { header, body, end } of messages()) {
      advance(end / file.size);
      const batch = await decoder.push(header, body);
      if (batch) yield batch;
    }
  }
  return { schema: head.schema, batches };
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
