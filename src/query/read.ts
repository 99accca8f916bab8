import { compareBytes } from '../codec/bytes.js';
import { rowsIn } from '../codec/chunk/chunk.js';
import type { Chunks } from '../compute/job.js';
import type { KeyRange } from '../model/key-range.js';
import { flattened } from '../model/lists.js';
import type { StoreRead } from '../planner/plan.js';
import { CachedRead, touchesSpans } from './cached-read.js';
import { interleave } from './interleave.js';
import { RowFetcher } from './lookup.js';
import { getOrScan } from './point-get.js';
import { fetchPages, type StoreSession } from './store.js';
import { keepingView, readWritten } from './written-rows.js';

export const REGIONS_AT_ONCE = 16;
/** Each of these also holds blocks of the transaction's spool. */
const WRITTEN_REGIONS_AT_ONCE = 4;

export const rangesOf = ({ runs }: StoreRead): KeyRange[] =>
  flattened(runs).sort((a, b) => compareBytes(a.start, b.start));

/** The read's rows within these ranges, one region after another. */
export function readRanges(store: StoreSession, read: StoreRead, ranges: KeyRange[]): AsyncIterable<Chunks> {
  const { request, lookup, columns, written, cached } = read;
  if (cached && store.cache) return new CachedRead(store.cache, store, read, cached).pages(ranges);
  if (written) return readWritten(store, read, written, ranges);
  return getOrScan(store, read, ranges, () => {
    if (!lookup) return fetchPages(store, request, ranges, columns);
    return new RowFetcher(store, lookup, columns).fetch(fetchPages(store, request, ranges, lookup.handleColumns));
  });
}

/** All of a read's rows as fast as they can come, in no order. */
export const readAll = (store: StoreSession, read: StoreRead): AsyncGenerator<Chunks> =>
  keepingView(store, read, (keeping) => readSideBySide(keeping, read));

async function* readSideBySide(store: StoreSession, read: StoreRead): AsyncGenerator<Chunks> {
  const { top, runs } = read;
  if (top) {
    yield* interleave(
      runs.map((run) => readTop(store, read, run, top)),
      REGIONS_AT_ONCE,
    );
    return;
  }
  const regions = await regionsOf(store, read);
  const width = read.written ? WRITTEN_REGIONS_AT_ONCE : Math.ceil(REGIONS_AT_ONCE / (read.lookup?.concurrency ?? 1));
  yield* interleave(
    regions.map((ranges) => readRanges(store, read, ranges)),
    width,
  );
}

/** The read's ranges in each region. A single key lies in one region, so PD is not asked. */
export async function regionsOf(
  { cluster, signal }: Pick<StoreSession, 'cluster' | 'signal'>,
  read: StoreRead,
): Promise<KeyRange[][]> {
  const ranges = rangesOf(read);
  if (ranges.length === 0) return [];
  if ((read.written && read.lookup) || (read.isPoints && ranges.length === 1)) return [ranges];
  const regions = await cluster.splitByRegion(ranges, signal);
  const { cached } = read;
  return cached ? regions.filter((own) => own.some((range) => touchesSpans(cached, range))) : regions;
}

/**
 * Reads regions from one end until there are enough rows for ORDER BY … LIMIT. Each is read whole: if it has split
 * meanwhile, its parts come in ascending order, so going backwards the rows that are wanted come last.
 */
async function* readTop(
  store: StoreSession,
  read: StoreRead,
  run: KeyRange[],
  top: NonNullable<StoreRead['top']>,
): AsyncGenerator<Chunks> {
  const regions = await store.cluster.splitByRegion(run, store.signal);
  let rows = 0;
  for (const ranges of top.direction === 'forwards' ? regions : regions.reverse()) {
    for await (const chunks of readRanges(store, read, ranges)) {
      rows += rowsIn(chunks);
      yield chunks;
    }
    if (rows >= top.rows) return;
  }
}
