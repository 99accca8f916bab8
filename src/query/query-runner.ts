/**
 * query/ runs the plans that planner/ makes. `QueryRunner` is the way in: it keeps TiKV's garbage collection away from
 * the plan's snapshot, and gives the rows as pages for flight/ to frame or as values for DML. An `Execution` reads the
 * plan's leaves (read.ts): by a scan of TiKV (store.ts), through an index (lookup.ts) or the column cache
 * (cached-read.ts), or merged with the transaction's own writes (written-rows.ts).
 * On the scan route, the filters, projections and limits that were not pushed down then
 * run here on column batches (steps.ts). On the compute route, the leaves' pages go to DuckDB in compute/.
 */
import type { ColumnCache } from '../cache/column-cache.js';
import { learnRelease } from '../catalog/release.js';
import { Batch } from '../codec/batch/batch.js';
import { rowsIn } from '../codec/chunk/chunk.js';
import type { Chunks } from '../compute/job.js';
import type { ComputePool } from '../compute/pool.js';
import type { Cluster, SnapshotHold } from '../kv/cluster.js';
import { recyclePage } from '../kv/grpc/reply-memory.js';
import { physicalMs } from '../kv/timestamp.js';
import { TiflightError } from '../model/errors.js';
import type { KeyRange } from '../model/key-range.js';
import { flattened } from '../model/lists.js';
import type { Value } from '../model/value.js';
import type { Plan, QueryPlan } from '../planner/plan.js';
import { whyOneEndpoint } from '../planner/route.js';
import type { ColumnRef } from '../sql/bound/expr.js';
import { mapLeaves, stepsOf } from '../sql/bound/relation-tree.js';
import { LinkedAbortController } from '../util/abort.js';
import { Execution, mayStopEarly, type Pages } from './execution.js';
import { Meter } from './meter.js';
import { createPlanCache } from './plan-cache.js';
import { regionsOf } from './read.js';
import { SmallReads } from './small-reads.js';
import type { StoreSession } from './store.js';
import type { WrittenViews } from './written-rows.js';

/** How long GC is held back for a ticket that may yet be used: after its issue, and after each use. */
export const LINGER_MS = 10 * 60_000;

/** A tiny read that takes longer, as behind a lock, is left for DoGet. */
const TINY_READ_MS = 1000;

/** A plan as tickets carry it. */
export interface OpenQuery {
  plan: Plan;
  /** The ranges in each region, if each can be read by itself. Otherwise the plan is read whole, with no ranges. */
  regions: KeyRange[][] | undefined;
}

/** Some rows. `columns` are the same for a whole run, and include the plan's outputs. */
export interface Page {
  columns: readonly ColumnRef[];
  chunks: Chunks;
}

type Timed = Pick<QueryPlan, 'snapshotTs'>;

interface RunOptions {
  part?: KeyRange[];
  meter?: Meter;
  borrowsPages?: boolean;
  /** The run fails after this long. */
  patienceMs?: number;
  isCurrent?: StoreSession['isCurrent'];
}

/** Runs plans. It needs nothing but the plan, so any process can run any part of one. */
export class QueryRunner {
  readonly writtenViews: WrittenViews = new Map();
  readonly plans = createPlanCache();
  /** Has the other gateways clear a table from their caches. */
  forgetOnPeers?: (tableId: number, signal: AbortSignal) => Promise<void>;
  private readonly smallReads = new SmallReads();

  constructor(
    private readonly cluster: Cluster,
    private readonly compute: ComputePool,
    private readonly maxSnapshotAgeMs: number,
    readonly cache: ColumnCache | undefined,
  ) {}

  /** Protects the query's snapshot until it is read, and divides it. */
  async open(plan: QueryPlan, signal: AbortSignal): Promise<OpenQuery> {
    const steps = stepsOf(plan.relation);
    const read = steps.find((step) => step.kind === 'read');
    if (!read) return { plan, regions: undefined };
    this.noteDemand(plan);
    (await this.cluster.holdSnapshot(plan.snapshotTs, signal)).release(this.lingerMs(plan));
    const isDivisible = plan.route === 'scan' && !whyOneEndpoint(plan.relation);
    const regions = isDivisible ? await regionsOf({ cluster: this.cluster, signal }, read) : [];
    const relation = mapLeaves(plan.relation, (own) => ({
      ...own,
      account: undefined,
      demand: undefined,
      runs: isDivisible ? [] : own.runs,
    }));
    return { plan: { ...plan, relation }, regions: regions.length > 0 ? regions : undefined };
  }

  /** Protects the snapshot for as long as a read would. */
  async renew(plan: Timed, signal: AbortSignal): Promise<void> {
    this.checkAge(plan);
    const hold = await this.cluster.holdSnapshot(plan.snapshotTs, signal);
    await this.checkSafePoint(plan, hold).finally(() => hold.release(this.lingerMs(plan)));
  }

  /**
   * The rows within `ranges`, or all if there are none. Each page is valid until the next is asked for, since its
   * memory is reused. Ends only when every row has been given.
   */
  pages(plan: QueryPlan, ranges: KeyRange[], signal: AbortSignal): AsyncGenerator<Page> {
    const part = ranges.length > 0 ? ranges : undefined;
    return this.run(plan, { part, borrowsPages: true }, signal, async function* ({ columns, pages }) {
      for await (const chunks of pages) {
        yield { columns, chunks };
        recyclePage(chunks);
      }
    });
  }

  /**
   * All the rows of a tiny plan. Nothing if that fails or is slow: the plan is then opened and read as any other, so
   * that errors, retries and the fallback to TiDB come where they always do.
   */
  async readTiny(
    plan: QueryPlan,
    signal: AbortSignal,
    isCurrent?: StoreSession['isCurrent'],
  ): Promise<Page | undefined> {
    const run = this.run(plan, { patienceMs: TINY_READ_MS, isCurrent }, signal, async function* ({ columns, pages }) {
      const chunks: Uint8Array[] = [];
      for await (const page of pages) chunks.push(...page);
      yield { columns, chunks };
    });
    try {
      for await (const whole of run) return whole;
    } catch {
      return undefined;
    }
  }

  /** The whole plan's rows, as the values of its outputs. A page is read only when the one before has been taken. */
  rows(plan: QueryPlan, signal: AbortSignal): AsyncGenerator<Value[][]> {
    const ids = plan.outputs.map(({ id }) => id);
    return this.run(plan, {}, signal, async function* ({ columns, pages }) {
      for await (const chunks of pages) {
        yield flattened(chunks.map((chunk) => Batch.ofChunk(chunk, columns).mapRows(ids, (row) => row.slice())));
      }
    });
  }

  /** Runs the whole plan and drops its rows. */
  async measure(plan: QueryPlan, signal: AbortSignal): Promise<Meter> {
    const meter = new Meter();
    this.noteDemand(plan);
    for await (const _chunks of this.run(plan, { meter, borrowsPages: true }, signal, ({ pages }) =>
      meter.watch(plan, pages, rowsIn),
    ));
    return meter;
  }

  /** Makes the plan's cached reads and nothing else, and gives the number of their rows. */
  async warm(plan: QueryPlan, signal: AbortSignal): Promise<number> {
    let rows = 0;
    for (const relation of stepsOf(plan.relation)) {
      if (relation.kind !== 'read' || !relation.cached) continue;
      for await (const { chunks } of this.pages({ ...plan, route: 'scan', relation }, [], signal))
        rows += rowsIn(chunks);
    }
    return rows;
  }

  private noteDemand({ relation }: QueryPlan): void {
    for (const step of stepsOf(relation)) if (step.kind === 'read' && step.demand) this.cache?.demand.note(step.demand);
  }

  private async *run<T>(
    plan: QueryPlan,
    { part, meter, borrowsPages = false, patienceMs, isCurrent }: RunOptions,
    signal: AbortSignal,
    consume: (pages: Pages) => AsyncIterable<T>,
  ): AsyncGenerator<T> {
    this.checkAge(plan);
    // Another gateway may have made the plan, so this one may not know the cluster's release yet.
    await learnRelease(this.cluster, signal);
    const hold = await this.cluster.holdSnapshot(plan.snapshotTs, signal);
    // A client that stops reading must not hold back GC for ever.
    const expiry = patienceMs
      ? setTimeout(() => stopper.close(), patienceMs)
      : setTimeout(() => hold.release(), Math.min(this.remainingMs(plan), 2 ** 31 - 1)).unref();
    // Calls that are still under way when the rows are no longer wanted end with this.
    const stopper = new LinkedAbortController(signal);
    const store = {
      cluster: this.cluster,
      snapshotTs: plan.snapshotTs,
      readOptions: plan.readOptions,
      checkSafePoint: () => this.checkSafePoint(plan, hold),
      signal: stopper.signal,
      writtenViews: this.writtenViews,
      cache: this.cache,
      versions: new Map(),
      isCurrent,
      readsToEnd: !mayStopEarly(plan.relation) && !part,
    };
    try {
      yield* consume(
        new Execution(plan, part, store, { compute: this.compute, smallReads: this.smallReads }, meter).start(
          borrowsPages,
        ),
      );
    } finally {
      stopper.close();
      clearTimeout(expiry);
      hold.release(this.lingerMs(plan));
    }
  }

  private async checkSafePoint(plan: Timed, hold: SnapshotHold): Promise<void> {
    this.checkAge(plan);
    await hold.verify();
  }

  private remainingMs({ snapshotTs }: Timed): number {
    return physicalMs(snapshotTs) + this.maxSnapshotAgeMs - Date.now();
  }

  lingerMs(plan: Timed): number {
    return Math.max(0, Math.min(LINGER_MS, this.remainingMs(plan)));
  }

  checkAge(plan: Timed): void {
    if (this.remainingMs(plan) > 0) return;
    throw new TiflightError(
      'invalid',
      `The ticket has expired: its snapshot is more than ${this.maxSnapshotAgeMs / 1000} s old. ` +
        'Run the query again, or raise --gc-max-wait-time',
    );
  }
}
