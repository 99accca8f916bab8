import type { Chunks, ComputeJob, DamagedCopy, OpenInput } from './job.js';
import type { JobFailure, Supply } from './protocol.js';
import type { WorkerProcess } from './worker-process.js';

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

  private async answer(input: number, damaged: DamagedCopy[]): Promise<void> {
    const supply = await this.read(input, damaged);
    // By now the worker may have another job.
    if (!this.stopper.signal.aborted) this.worker.send(supply);
  }

  /** The worker asks a page ahead, so an error counts only if DuckDB gets that far. */
  private async read(input: number, damaged: DamagedCopy[]): Promise<Supply> {
    try {
      const pages = this.inputs.get(input) ?? this.open(input, this.stopper.signal, damaged)[Symbol.asyncIterator]();
      this.inputs.set(input, pages);
      const next = await pages.next();
      return next.done ? { kind: 'end', input } : { kind: 'page', input, chunks: next.value };
    } catch (error) {
      this.inputErrors.set(input, error);
      return { kind: 'broken', input };
    }
  }
}
