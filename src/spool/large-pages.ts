import { chunkWidth } from '../codec/chunk/chunk.js';
import { chunkPieces } from '../codec/chunk/pieces.js';
import type { CoprocessorRequest, LargePages, Page } from '../kv/types.js';
import { onAbort, throwIfAborted } from '../util/abort.js';
import type { Lease, WorkingMemory } from '../util/memory-budget.js';
import { ResultFile } from './result-file.js';
import type { SpoolSpace } from './space.js';
import type { Extent } from './spill-file.js';

const PIECE_BYTES = 1 << 20;
/** Between looks at whether the page's memory is wanted. A consumer that keeps up is done before the first. */
const LOOK_MS = 250;

/**
 * A page of very wide rows, handed out in small pieces. If its consumer is slow while other scans wait for the memory,
 * the rest goes to disk. So scans wait for the store and the disk, and never for another scan's client.
 */
class LargePage {
  private pieces: Iterator<Uint8Array> | undefined;
  private readonly onDisk: Extent[] = [];
  private spilled: Promise<void> | undefined;
  private readonly timer: NodeJS.Timeout;
  private readonly stopListening: () => void;

  constructor(
    pieces: Iterator<Uint8Array>,
    private readonly file: ResultFile,
    memory: WorkingMemory,
    private readonly lease: Lease,
    private readonly signal: AbortSignal,
  ) {
    this.pieces = pieces;
    // Well before the lease lapses, after which the page would no longer be counted.
    const latest = performance.now() + memory.leaseMs / 2;
    this.timer = setInterval(() => {
      if (!memory.isWanted && performance.now() < latest) return;
      clearInterval(this.timer);
      this.spilled = this.spill();
      // Its failure is thrown to the consumer.
      this.spilled.catch(() => {});
    }, LOOK_MS);
    this.stopListening = onAbort(signal, () => void this.close());
  }

  async *read(encoding: Page['encoding']): AsyncGenerator<Page> {
    try {
      for (let piece = await this.take(); piece; piece = await this.take()) yield { encoding, chunks: [piece] };
    } finally {
      this.stopListening();
      await this.close();
    }
  }

  private async take(): Promise<Uint8Array | undefined> {
    // An abort drops the rest, which must not pass for the end.
    throwIfAborted(this.signal);
    if (!this.spilled) return this.pieces?.next().value;
    await this.spilled;
    throwIfAborted(this.signal);
    const extent = this.onDisk.shift();
    return extent && this.file.take(extent);
  }

  private async spill(): Promise<void> {
    try {
      for (let next = this.pieces?.next(); next && !next.done; next = this.pieces?.next()) {
        this.onDisk.push(await this.file.put(next.value));
      }
    } finally {
      this.freeMemory();
    }
  }

  private freeMemory(): void {
    this.pieces = undefined;
    this.lease.release();
  }

  private async close(): Promise<void> {
    clearInterval(this.timer);
    this.freeMemory();
    await this.spilled?.catch(() => {});
    await this.file.close();
  }
}

/** Rows of datums cannot be cut without being decoded, so they keep the store's chunks. */
function* piecesOf({ encoding, chunks }: Page, { types }: CoprocessorRequest): Generator<Uint8Array> {
  const widths = encoding === 'chunk' && types?.length ? types.map(chunkWidth) : undefined;
  for (const chunk of chunks) yield* widths ? chunkPieces(chunk, widths, PIECE_BYTES) : [Buffer.from(chunk)];
}

export const largePages = (memory: WorkingMemory, space: SpoolSpace): LargePages => ({
  memory,
  divide(page, request, lease, signal) {
    const file = new ResultFile(space, request.options?.userName ?? '');
    return new LargePage(piecesOf(page, request), file, memory, lease, signal).read(page.encoding);
  },
});
