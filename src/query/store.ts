import type { ColumnCache } from '../cache/column-cache.js';
import { chunkFromDatums } from '../codec/chunk/from-datums.js';
import type { Chunks } from '../compute/job.js';
import type { Cluster, StoreCounters } from '../kv/cluster.js';
import type { CoprocessorRequest, VersionAnswer } from '../kv/types.js';
import type { KeyRange } from '../model/key-range.js';
import type { ReadOptions } from '../model/read-options.js';
import type { StoreRequest } from '../planner/plan.js';
import { widestRowBytes } from '../planner/read-size.js';
import type { ColumnRef } from '../sql/bound/expr.js';
import type { CacheCounters } from './meter.js';
import type { WrittenViews } from './written-rows.js';

export interface StoreSession {
  cluster: Cluster;
  snapshotTs: bigint;
  readOptions?: ReadOptions | undefined;
  /** Throws unless the snapshot is still whole. TiKV answers a read below the safe point with rows missing. */
  checkSafePoint(): Promise<void>;
  signal: AbortSignal;
  counters?: StoreCounters;
  /** Every row will be wanted, so even the first page may be a full one. */
  readsToEnd?: boolean;
  writtenViews: WrittenViews;
  cache: ColumnCache | undefined;
  cacheCounters?: CacheCounters | undefined;
  /** What TiKV has said of regions during this run, by range. */
  versions: Map<string, Promise<VersionAnswer>>;
  freshness?: CoprocessorRequest['freshness'];
  /** For a point get that has begun before its plan was known to suit the snapshot's schema. */
  isCurrent?: (() => Promise<boolean>) | undefined;
}

/** The answer to one request over ascending ranges, a page at a time, with a safe-point check after each. */
export async function* fetchPages(
  { cluster, snapshotTs, readOptions, checkSafePoint, signal, counters, readsToEnd, freshness }: StoreSession,
  request: StoreRequest,
  ranges: KeyRange[],
  columns: readonly Pick<ColumnRef, 'type'>[],
): AsyncGenerator<Chunks> {
  const types = columns.map(({ type }) => type);
  const widestRow = readsToEnd ? widestRowBytes(columns) : undefined;
  const scan = { ...request, ranges, types, options: readOptions, widestRow, signal, counters, freshness };
  const snapshot = cluster.snapshot(snapshotTs, readOptions?.resourceGroup);
  for await (const { encoding, chunks } of snapshot.coprocess(scan)) {
    await checkSafePoint();
    yield encoding === 'chunk' ? chunks : chunks.map((datums) => chunkFromDatums(datums, types));
  }
  // If GC removed the last rows, their pages were empty and never reached the loop above.
  await checkSafePoint();
}
