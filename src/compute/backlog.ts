import { deserialize, serialize } from 'node:v8';
import type { ResultFile } from '../spool/result-file.js';
import type { Extent } from '../spool/spill-file.js';
import { throwIfAborted } from '../util/abort.js';
import { WakeUps } from '../util/wake-ups.js';
import type { Chunks } from './job.js';

/** How long a client may leave a page untaken before it counts as stalled. */
const PATIENCE_MS = 1000;

/**
 * The pages between a worker and its client. It holds one, and the worker waits. But if the client stalls while other
 * queries want the worker, the rest go to disk, so that the worker can finish.
 */
export class Backlog {
  private readonly pages: (Chunks | Extent)[] = [];
  private readonly changes = new WakeUps();
  private lastMoveAt = performance.now();
  private ending: { error?: unknown } | undefined;

  constructor(
    private readonly file: ResultFile,
    private readonly isWorkerWanted: () => boolean,
    private readonly signal: AbortSignal,
  ) {}

  async put(chunks: Chunks): Promise<void> {
    while (this.pages.length > 0 && !this.shouldSpill()) await this.changes.wait(this.signal, PATIENCE_MS / 4);
    throwIfAborted(this.signal);
    if (this.pages.length === 0) this.lastMoveAt = performance.now();
    const page = this.pages.length === 0 ? chunks : await this.file.put(serialize(chunks));
    this.pages.push(page);
    this.changes.wake();
  }

  end(ending: { error?: unknown }): void {
    this.ending = ending;
    this.changes.wake();
  }

  /** Nothing at the end. */
  async take(): Promise<Chunks | undefined> {
    while (this.pages.length === 0 && !this.ending) await this.changes.wait(this.signal);
    throwIfAborted(this.signal);
    if (this.ending && 'error' in this.ending) throw this.ending.error;
    const page = this.pages.shift();
    this.lastMoveAt = performance.now();
    this.changes.wake();
    return !page || Array.isArray(page) ? page : deserialize(await this.file.take(page));
  }

  close(): Promise<void> {
    return this.file.close();
  }

  private shouldSpill(): boolean {
    return this.isWorkerWanted() && performance.now() - this.lastMoveAt > PATIENCE_MS;
  }
}
