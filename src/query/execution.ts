import { lastRelease } from '../catalog/release.js';
import { Batch } from '../codec/batch/batch.js';
import { rowsIn } from '../codec/chunk/chunk.js';
import type { Chunks, InputLeaf, OpenInput } from '../compute/job.js';
import type { ComputePool } from '../compute/pool.js';
import { recyclePage } from '../kv/grpc/reply-memory.js';
import type { KeyRange } from '../model/key-range.js';
import type { QueryPlan, StoreRead } from '../planner/plan.js';
import { isSmallRead } from '../planner/read-size.js';
import type { ColumnRef } from '../sql/bound/expr.js';
import type { Relation } from '../sql/bound/relation.js';
import { isStep, mapLeaves, stepsOf } from '../sql/bound/relation-tree.js';
import { onAbort } from '../util/abort.js';
import { CachedInput } from './cached-input.js';
import type { Meter } from './meter.js';
import { readInOrder } from './ordered-read.js';
import { rangesOf, readAll, readRanges } from './read.js';
import type { SmallReads } from './small-reads.js';
import { type Batches, encoded, runStep } from './steps.js';
import type { StoreSession } from './store.js';

/** Pages of chunks, and the columns that those hold, which include the plan's outputs. */
export interface Pages {
  columns: readonly ColumnRef[];
  pages: AsyncIterable<Chunks>;
}

type SmallPages = ReturnType<SmallReads['start']>;

export const mayStopEarly = (relation: Relation<StoreRead>): boolean =>
  stepsOf(relation).some((step) => step.kind === 'limit' && step.input.kind !== 'sort');

/** On the scan route: all of the table's rows go into a count, so they may come in any order. */
const isCounted = (relation: Relation<StoreRead>): boolean =>
  stepsOf(relation).findLast(({ kind }) => kind === 'aggregate' || kind === 'limit')?.kind === 'aggregate';

/** One run of a plan. On the scan route, `part` confines it to the key ranges of one Flight endpoint. */
export class Execution {
  constructor(
    private readonly plan: QueryPlan,
    private readonly part: KeyRange[] | undefined,
    private readonly store: StoreSession,
    private readonly shared: { compute: ComputePool; smallReads: SmallReads },
    private readonly meter?: Meter,
  ) {}

  /** `borrowsPages` promises that nothing of a page is kept once the next is asked for, so memory can be reused. */
  start(borrowsPages: boolean): Pages {
    const { route, relation, outputs } = this.plan;
    if (route === 'compute') return { columns: outputs, pages: this.watch(relation, this.computed(), rowsIn) };
    if (relation.kind === 'read') return { columns: relation.columns, pages: this.read(relation) };
    const batches = this.batches(relation, borrowsPages);
    return { columns: outputs, pages: encoded(batches, outputs, borrowsPages, this.store.signal) };
  }

  private async *computed(): AsyncGenerator<Chunks> {
    const { relation, outputs, newCollations } = this.plan;
    const { cache, cluster, signal, readsToEnd } = this.store;
    const reads = stepsOf(relation).filter((step) => step.kind === 'read');
    const inputs = reads.map(
      (read) => cache && read.cached && new CachedInput(cache, this.storeFor(read), read, read.cached),
    );
    let started: (SmallPages | undefined)[] | undefined;
    const open: OpenInput = (index, signal, damaged) => {
      // DuckDB opens its inputs one after another. So that their round trips overlap, the first starts all small ones.
      started ??= reads.map((read) => (readsToEnd ? this.startIfSmall(read) : undefined));
      const pages = inputs[index]?.pages(damaged, signal);
      return pages ? this.watch(reads[index], pages, rowsIn) : this.read(reads[index], signal, started[index]);
    };
    const inputOf = (read: StoreRead): InputLeaf => {
      const index = reads.indexOf(read);
      const { columns, estimatedRows } = read;
      this.meter?.addRows(read, inputs[index]?.cachedRows ?? 0);
      return { kind: 'input', index, columns, estimatedRows, cached: inputs[index]?.forWorker };
    };
    const close = () => {
      for (const input of inputs) input?.close();
    };
    try {
      // All are awaited, since one that ended later would keep its copies for good.
      const surveys = await Promise.allSettled(inputs.map((input) => input?.survey()));
      // A consumer that was cancelled may never come back to run the `finally`.
      onAbort(signal, close);
      for (const survey of surveys) if (survey.status === 'rejected') throw survey.reason;
      const { cutsAtReplacement } = lastRelease(cluster);
      const job = { relation: mapLeaves(relation, inputOf), outputs, newCollations, cutsAtReplacement };
      yield* this.shared.compute.run(job, open, signal, this.plan.readOptions?.userName);
    } finally {
      close();
    }
  }

  private storeFor(read: StoreRead, signal = this.store.signal): StoreSession {
    const { meter } = this;
    const cacheCounters = read.cached && meter?.cacheCountersOf(read.cached);
    return { ...this.store, signal, counters: meter?.countersOf(read), cacheCounters };
  }

  private startIfSmall(read: StoreRead): SmallPages | undefined {
    if (!isSmallRead(read)) return undefined;
    return this.shared.smallReads.start(this.storeFor(read), read);
  }

  private read(read: StoreRead, signal = this.store.signal, started?: SmallPages): AsyncIterable<Chunks> {
    const store = this.storeFor(read, signal);
    if (this.plan.isProbe) return this.startIfSmall(read)?.(signal) ?? readAll(store, read);
    if (read.order) return this.watch(read, readInOrder(store, read), rowsIn);
    if (this.plan.route === 'compute' || isCounted(this.plan.relation))
      return this.watch(read, started?.(signal) ?? readAll(store, read), rowsIn);
    // One region after another, so that a limit above stops the scan before it has gone far.
    return this.watch(read, readRanges(store, read, this.part ?? rangesOf(read)), rowsIn);
  }

  private async *batches(relation: Relation<StoreRead>, borrowsPages: boolean): Batches {
    if (isStep(relation)) {
      const rowsOf = (batches: Batch[]) => batches.reduce((sum, { rows }) => sum + rows, 0);
      const input = this.batches(relation.input, borrowsPages);
      yield* this.watch(relation, runStep(relation, input, this.store.signal), rowsOf);
    } else if (relation.kind === 'read') {
      for await (const chunks of this.read(relation)) {
        yield chunks.map((chunk) => Batch.ofChunk(chunk, relation.columns));
        if (borrowsPages) recyclePage(chunks);
      }
    } else yield [Batch.ofValues(1, [], [])];
  }

  private watch<T>(step: object, items: AsyncIterable<T>, rowsOf: (item: T) => number): AsyncIterable<T> {
    return this.meter?.watch(step, items, rowsOf) ?? items;
  }
}
