import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { errorOf, TiflightError } from '../../model/errors.js';
import type { CatalogFolders } from '../../model/file-table.js';
import type { Chunks } from '../job.js';
import type { FileScan, Reply, Request } from './thread.js';

/** The thread gives a sign of life each second, and its death shows in no other way while this one blocks. */
const SILENCE_MS = 120_000;

/** The blocking end of thread.ts, which starts when it is first needed. Each scan is asked for one chunk ahead. */
export class FileScans {
  private port: MessagePort | undefined;
  private readonly beats = new Int32Array(new SharedArrayBuffer(4));
  private readonly replies = new Map<number, Reply>();
  private readonly parent = process.ppid;
  private lastId = 0;

  constructor(private readonly catalogs: CatalogFolders) {}

  *pages(scan: FileScan): Generator<Chunks, undefined> {
    const id = ++this.lastId;
    const port = this.start();
    port.postMessage({ id, scan } satisfies Request);
    for (;;) {
      const { chunk, failure } = this.wait(port, id);
      if (failure) throw errorOf(failure);
      if (!chunk) return;
      port.postMessage({ id } satisfies Request);
      yield [chunk];
    }
  }

  endAll(): void {
    this.port?.postMessage('end' satisfies Request);
    this.replies.clear();
  }

  private start(): MessagePort {
    if (this.port) return this.port;
    const { port1, port2: port } = new MessageChannel();
    const workerData = { port, beats: this.beats, catalogs: this.catalogs };
    new Worker(new URL('./thread.js', import.meta.url), { workerData, transferList: [port] }).unref();
    this.port = port1;
    return port1;
  }

  private wait(port: MessagePort, id: number): Reply {
    for (;;) {
      const beats = Atomics.load(this.beats, 0);
      for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) {
        this.replies.set(next.message.id, next.message);
      }
      const reply = this.replies.get(id);
      this.replies.delete(id);
      if (reply) return reply;
      if (process.ppid !== this.parent) throw new TiflightError('cancelled', 'The gateway has gone');
      if (Atomics.wait(this.beats, 0, beats, SILENCE_MS) !== 'timed-out') continue;
      this.port = undefined;
      throw new TiflightError(
        'exhausted',
        'The thread that was reading files has died. Write them in smaller row groups',
      );
    }
  }
}
