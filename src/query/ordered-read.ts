import { rowsIn } from '../codec/chunk/chunk.js';
import type { Chunks } from '../compute/job.js';
import { recyclePage } from '../kv/grpc/reply-memory.js';
import type { KeyRange } from '../model/key-range.js';
import type { StoreRead } from '../planner/plan.js';
import { readRanges } from './read.js';
import type { StoreSession } from './store.js';
import { keepingView } from './written-rows.js';

/** The rows of a read that has an `order`, in that order. With a `top`, only that many first rows are sure to be so. */
export const readInOrder = (store: StoreSession, read: StoreRead): AsyncGenerator<Chunks> =>
  keepingView(store, read, (keeping) => readRuns(keeping, read));

async function* readRuns(store: StoreSession, read: StoreRead): AsyncGenerator<Chunks> {
  for (const run of read.runs) {
    if (read.order === 'forwards') yield* readRanges(store, read, run);
    else {
      const regions = await store.cluster.splitByRegion(run, store.signal);
      for (const ranges of regions.reverse()) yield* await lastRowsOf(store, read, ranges);
    }
  }
}

/**
 * One region's last rows, the last first. If it has split meanwhile, each part replies with its own last rows, and the
 * parts come in ascending order. So the replies are held until all are there, and then turned round.
 */
async function lastRowsOf(store: StoreSession, read: StoreRead, ranges: KeyRange[]): Promise<Chunks[]> {
  // A large reply comes as several pages. The count of replies tells which belong together.
  const counters = store.counters ?? { pages: 0, bytes: 0, retries: 0 };
  let replies: { number: number; chunks: Chunks }[] = [];
  for await (const page of readRanges({ ...store, counters }, read, ranges)) {
    if (replies[0]?.number !== counters.pages) replies.unshift({ number: counters.pages, chunks: [] });
    replies[0].chunks = [...replies[0].chunks, ...page.map((chunk) => Buffer.from(chunk))];
    recyclePage(page);
    let missing = read.top?.rows ?? Infinity;
    replies = replies.filter(({ chunks }) => {
      const isWanted = missing > 0;
      missing -= rowsIn(chunks);
      return isWanted;
    });
  }
  return replies.map(({ chunks }) => chunks);
}
