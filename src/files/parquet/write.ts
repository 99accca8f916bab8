// Encoding and compressing take most of a dump's CPU, so threads do them (writer-thread.ts) while this one reads rows.
import { on, once } from 'node:events';
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { MessageChannel, Worker } from 'node:worker_threads';
import { type Schema, Table, tableToIPC } from 'apache-arrow';
import { messageOf, TiflightError } from '../../model/errors.js';
import type { Batches } from '../text/write.js';
import { sparkMetadata } from './spark-schema.js';
import type { Compression, FileJob, Reply } from './writer-thread.js';

export type { Compression };

const MOST_THREADS = Math.max(1, Math.min(4, availableParallelism() - 1));

interface Thread {
  worker: Worker;
  files: number;
  death: Promise<unknown>;
}

const threads = new Set<Thread>();

/** The least busy, or a new one if all are busy and a core is free. */
function chooseThread(): Thread {
  const [idlest] = [...threads].sort((a, b) => a.files - b.files);
  if (idlest && (idlest.files === 0 || threads.size === MOST_THREADS)) return idlest;
  const worker = new Worker(createRequire(import.meta.url).resolve('#parquet-writer'), { execArgv: [] });
  const death = once(worker, 'error').finally(() => threads.delete(thread));
  const thread: Thread = { worker, files: 0, death: death.then(([error]) => error) };
  worker.unref();
  threads.add(thread);
  return thread;
}

const ipcOf = (table: Table) => tableToIPC(table, 'stream') as Uint8Array<ArrayBuffer>;

export async function* parquetChunks(
  schema: Schema,
  batches: Batches,
  compression: Compression = 'snappy',
): AsyncGenerator<Uint8Array> {
  const { port1: port, port2 } = new MessageChannel();
  const metadata = new Map([...schema.metadata, ...sparkMetadata(schema)]);
  const job: FileJob = { port: port2, emptyTable: ipcOf(new Table(schema)), metadata, compression };
  const source = (async function* () {
    for await (const batch of batches) yield ipcOf(new Table(batch));
  })();
  const thread = chooseThread();
  thread.files++;
  try {
    thread.worker.postMessage(job, [port2]);
    for await (const [reply] of on(port, 'message', { close: ['close'] }) as AsyncIterable<[Reply]>) {
      if (reply === 'done') return;
      if (reply === 'more') {
        const { value } = await source.next();
        port.postMessage(value, value ? [value.buffer] : []);
      } else yield reply;
    }
    // The port of a dying thread closes before its error arrives.
    thread.worker.ref();
    const cause = await thread.death;
    throw new TiflightError('internal', `The Parquet writer failed: ${messageOf(cause)}`, { cause });
  } finally {
    thread.files--;
    port.close();
    await source.return();
  }
}
