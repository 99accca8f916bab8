import { stepsOf } from '../sql/bound/relation-tree.js';
import { prefetched } from '../util/prefetch.js';
import type { Chunks, ComputeJob, DamagedCopy, OpenInput } from './job.js';
import type { JobFailure, Supply } from './protocol.js';
import type { WorkerProcess } from './worker-process.js';

const PREFETCHED_BYTES = 12 << 20;

const bytesOf = (chunks: Chunks): number => chunks.reduce((sum, { length }) => sum + length, 0);

/** How an attempt ended that leaves its worker ready for another. */
export type Ending = { kind: 'done' } | { kind: 'failed'; failure: JobFailure } | { kind: 'broken'; error: unknown };

/** One run of a job on a worker. Each input is opened when DuckDB first asks for it, and read a page at a time. */
export class Attempt {
  hasGivenRows = false;
  private readonly stopper = new AbortController();
  private readonly inputs = new Map<number, AsyncIterator<Chunks>>();
  private readonly inputErrors = new Map<number, unknown>();

  constructor(
    private readonly worker: WorkerProcess,
    private readonly open: OpenInput,
    private readonly cores: number,
  ) {}

  async run(job: ComputeJob, isExact: boolean, give: (chunks: Chunks) => Promise<void>): Promise<Ending> {
    try {
      this.worker.send({ kind: 'job', job, isExact, cores: this.cores });
      this.startUncachedRegions(job);
      for (;;) {
        const message = await this.worker.receive();
        if (message.kind === 'pull') void this.answer(message.input, message.damaged);
        else if (message.kind === 'broken') return { kind: 'broken', error: this.inputErrors.get(message.input) };
        else if (message.kind !== 'rows') return message;
        else {
          this.hasGivenRows = true;
          await give(message.chunks);
        }
      }
    } finally {
      this.stopper.abort();
      for (const pages of this.inputs.values()) pages.return?.().catch(() => {});
    }
  }

  /** The store reads those while DuckDB works on the cached ones. */
  private startUncachedRegions({ relation }: ComputeJob): void {
    const inputs = stepsOf(relation).filter((step) => step.kind === 'input');
    const mixed = inputs.filter(({ cached }) => cached?.hasOtherRows && cached.copies.length > 0);
    for (const { index } of mixed) {
      const pages = this.open(index, this.stopper.signal);
      this.inputs.set(index, prefetched(pages, PREFETCHED_BYTES / mixed.length, bytesOf));
    }
  }

  private async answer(input: number, damaged: DamagedCopy[]): Promise<void> {
    const supply = await this.read(input, damaged);
    // By now the worker may have another job.
    if (!this.stopper.signal.aborted) this.worker.send(supply);
  }

  /** The worker asks a page ahead, so an error counts only if DuckDB gets that far. */
  private async read(input: number, damaged: DamagedCopy[]): Promise<Supply> {
    try {
      const { signal } = this.stopper;
      const pages = this.inputs.get(input) ?? this.open(input, signal)[Symbol.asyncIterator]();
      this.inputs.set(input, damaged.length > 0 ? chained(this.open(input, signal, damaged), pages) : pages);
      const next = await (this.inputs.get(input) ?? pages).next();
      return next.done ? { kind: 'end', input } : { kind: 'page', input, chunks: next.value };
    } catch (error) {
      this.inputErrors.set(input, error);
      return { kind: 'broken', input };
    }
  }
}

async function* chained(first: AsyncIterable<Chunks>, rest: AsyncIterator<Chunks>): AsyncGenerator<Chunks> {
  yield* first;
  yield* { [Symbol.asyncIterator]: () => rest };
}
