// The compute route: joins, sorts, windows and aggregates run in DuckDB, in child processes called workers. query/
// gives the pool a job, which is a plan whose leaves are numbered inputs. The worker (worker/) turns it into DuckDB's
// SQL (translate/), pulls the inputs' pages from the gateway, and sends result pages back. A job first runs with
// DuckDB's own integers and decimals. If a value outgrows them before any row has been sent, it runs again in the
// slower "exact mode". files/ feeds it the tables of file catalogs.
import { availableParallelism } from 'node:os';
import { errorOf, TiflightError } from '../model/errors.js';
import { ResultFile } from '../spool/result-file.js';
import { SpoolSpace } from '../spool/space.js';
import { traced } from '../telemetry/traces.js';
import { LinkedAbortController, onAbort, throwIfAborted } from '../util/abort.js';
import { Semaphore } from '../util/semaphore.js';
import { Attempt, type Ending } from './attempt.js';
import { Backlog } from './backlog.js';
import type { Chunks, ComputeJob, OpenInput } from './job.js';
import { type ComputeOptions, WorkerProcess } from './worker-process.js';

interface Run {
  job: ComputeJob;
  open: OpenInput;
  signal: AbortSignal;
  give(chunks: Chunks): Promise<void>;
}

/**
 * Runs jobs on DuckDB, one to a worker. Workers start when they are first needed, and a free one goes to the user who
 * has fewest. A job cannot be paused, so while some users hold several workers, one who has none gets an extra worker.
 */
export class ComputePool {
  private readonly turns: Semaphore;
  private readonly space: SpoolSpace;
  private readonly workers = new Set<WorkerProcess>();
  private idle: WorkerProcess[] = [];
  /** Of the runs that have a worker or wait for one. */
  private readonly runs = new Set<Promise<void>>();
  private readonly closer = new AbortController();

  constructor(private readonly options: ComputeOptions) {
    this.turns = new Semaphore(options.workers, options.workers);
    this.space = SpoolSpace.of(options.spool);
  }

  async *run(job: ComputeJob, open: OpenInput, signal: AbortSignal, user = ''): AsyncGenerator<Chunks> {
    const stopper = new LinkedAbortController(signal, this.closer.signal);
    const backlog = new Backlog(new ResultFile(this.space, user), () => this.turns.hasWaiters, stopper.signal);
    const run: Run = { job, open, signal: stopper.signal, give: (chunks) => backlog.put(chunks) };
    const running = this.turns
      .run(1, run.signal, () => traced('compute', () => this.runOnWorker(run)), user)
      .finally(() => this.runs.delete(running))
      .then(
        () => backlog.end({}),
        (error) => backlog.end({ error }),
      );
    this.runs.add(running);
    try {
      for (let chunks = await backlog.take(); chunks; chunks = await backlog.take()) yield chunks;
    } finally {
      stopper.close();
      await running;
      await backlog.close();
    }
  }

  async close(): Promise<void> {
    this.closer.abort(new TiflightError('unavailable', 'The server is shutting down'));
    await Promise.all(this.runs);
    await Promise.all([...this.workers].map((worker) => worker.kill()));
  }

  private async runOnWorker(run: Run): Promise<void> {
    const worker = await this.takeWorker();
    const stopListening = onAbort(run.signal, () => worker.kill());
    const ending = await this.runToEnd(worker, run)
      .catch((error) => {
        void worker.kill();
        throwIfAborted(run.signal);
        throw error;
      })
      .finally(stopListening);
    this.idle = this.idle.filter(({ isAlive }) => isAlive);
    if (this.idle.length + this.turns.used > this.options.workers) void worker.kill();
    else this.idle.push(worker);
    if (ending.kind === 'broken') throw ending.error;
    if (ending.kind === 'failed') throw errorOf(ending.failure);
  }

  private async runToEnd(worker: WorkerProcess, { job, open, give }: Run): Promise<Ending> {
    const cores = Math.ceil(availableParallelism() / this.turns.used);
    const attempt = new Attempt(worker, open, cores);
    const ending = await attempt.run(job, false, give);
    if (ending.kind !== 'failed' || !ending.failure.isProvisional || attempt.hasGivenRows) return ending;
    // Only the kind is logged, since the message may quote a row.
    this.options.log.debug({ cause: ending.failure.kind }, 'A query starts again in the exact mode');
    return new Attempt(worker, open, cores).run(job, true, give);
  }

  private async takeWorker(): Promise<WorkerProcess> {
    this.idle = this.idle.filter(({ isAlive }) => isAlive);
    const rested = this.idle.pop();
    if (rested) return rested;
    const worker = await WorkerProcess.start(this.options);
    this.workers.add(worker);
    void worker.ended.then(() => this.workers.delete(worker));
    return worker;
  }
}
