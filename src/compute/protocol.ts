import { deserialize, serialize } from 'node:v8';
import type { Failure } from '../model/errors.js';
import type { CatalogFolders } from '../model/file-table.js';
import type { Chunks, ComputeJob, DamagedCopy } from './job.js';

// The gateway and a worker exchange messages over one socket. Each is
//   u32 length of the rest | u32 length of the head | the head, serialised | its chunks, end to end

export const SOCKET_DESCRIPTOR = 3;
/** The column cache's file, open for reading. */
export const CACHE_DESCRIPTOR = 4;
export const LENGTH_BYTES = 4;

export interface WorkerSettings {
  memoryBytes: number;
  spillFolder: string;
  spillBytes: number;
  catalogs: CatalogFolders;
}

/** One answer to each `pull`. */
export type Supply = { kind: 'page'; input: number; chunks: Chunks } | { kind: 'end' | 'broken'; input: number };

export type ToWorker = { kind: 'job'; job: ComputeJob; isExact: boolean; cores: number } | Supply;

export interface JobFailure extends Failure {
  /** Whether the exact mode may give an answer, or another error. */
  isProvisional: boolean;
}

export type JobEnd = { kind: 'done' } | { kind: 'failed'; failure: JobFailure } | { kind: 'broken'; input: number };

export type FromWorker =
  { kind: 'pull'; input: number; damaged: DamagedCopy[] } | { kind: 'rows'; chunks: Chunks } | JobEnd;

export function encodeMessage(message: ToWorker | FromWorker): Uint8Array[] {
  const chunks = 'chunks' in message ? message.chunks : [];
  const lengths = chunks.map(({ length }) => length);
  const head = serialize('chunks' in message ? { ...message, chunks: lengths } : message);
  const sizes = Buffer.allocUnsafe(2 * LENGTH_BYTES);
  sizes.writeUInt32LE(lengths.reduce((sum, length) => sum + length, LENGTH_BYTES + head.length));
  sizes.writeUInt32LE(head.length, LENGTH_BYTES);
  return [sizes, head, ...chunks];
}

/** From what follows the first length. The chunks are views of it. */
export function decodeMessage<Message extends ToWorker | FromWorker>(bytes: Buffer): Message {
  let end = LENGTH_BYTES + bytes.readUInt32LE();
  const message = deserialize(bytes.subarray(LENGTH_BYTES, end));
  const take = (length: number) => {
    end += length;
    return new Uint8Array(bytes.buffer, bytes.byteOffset + end - length, length);
  };
  return message.chunks ? { ...message, chunks: message.chunks.map(take) } : message;
}

/** Reads no further than it is asked to, so that a worker whose rows are not taken comes to a stop. */
export async function* decodeMessages(socket: AsyncIterable<Buffer>): AsyncGenerator<FromWorker, undefined> {
  let pieces: Buffer[] = [];
  let held = 0;
  let needed = LENGTH_BYTES;
  for await (const piece of socket) {
    pieces.push(piece);
    held += piece.length;
    if (held < needed) continue;
    let rest = Buffer.concat(pieces);
    for (;;) {
      needed = LENGTH_BYTES + (rest.length < LENGTH_BYTES ? 0 : rest.readUInt32LE());
      if (rest.length < needed) break;
      yield decodeMessage<FromWorker>(rest.subarray(LENGTH_BYTES, needed));
      rest = rest.subarray(needed);
    }
    pieces = [rest];
    held = rest.length;
  }
}
