import type { KeyRange } from '../../model/key-range.js';
import { LinkedAbortController, onAbort, throwIfAborted } from '../../util/abort.js';
import { orderedRanges, rangesBefore, rangesFrom } from '../routing/ranges.js';
import type { CoprocessorRequest, Page } from '../types.js';
import { type Fetched, PageFetcher } from './coprocessor.js';
import { KeyStride } from './key-stride.js';
import type { PageAccount, PageMemory } from './page-memory.js';
import type { Reader } from './reader.js';

/** A stretch of the unread ranges, never empty. */
interface Stretch {
  ranges: KeyRange[];
  /** Its first page, once that has been asked for. */
  coming?: Promise<Fetched>;
  endsAtGuess?: boolean;
}

/** The stores keep no state, so the unread ranges are all there is to a scan. Pages are taken in key order. */
class Cursor {
  private readonly unread: Stretch[];
  private readonly stride = new KeyStride();
  private isAtStart = true;

  constructor(
    private readonly fetcher: PageFetcher,
    private readonly account: PageAccount,
    ranges: KeyRange[],
  ) {
    this.unread = [{ ranges }];
  }

  get isDone(): boolean {
    return this.unread.length === 0;
  }

  /** The page's bytes stay booked to the account, until the caller gives them back. */
  async next(): Promise<Fetched> {
    const fetched = await (this.unread[0].coming ?? this.ask(0));
    const { ranges, endsAtGuess = false } = this.unread[0];
    const rest = rangesFrom(ranges, fetched.end);
    // The first range may begin far below the first row.
    if (!this.isAtStart) this.stride.observe(ranges[0].start, fetched.end, fetched.bytes, endsAtGuess);
    this.isAtStart = false;
    if (rest.length > 0) this.unread[0] = { ranges: rest };
    else this.unread.shift();
    return fetched;
  }

  readAhead(): void {
    const { unread, account, fetcher } = this;
    for (let at = 0; at < unread.length && at < account.pagesAhead; at++) {
      if (unread[at].coming) continue;
      if ((at > 0 && !this.stride.isKnown) || !account.canAfford(fetcher.plan().bytes)) return;
      // A failure is thrown when the consumer gets to that page.
      this.ask(at).catch(() => {});
    }
  }

  private ask(at: number): Promise<Fetched> {
    const { fetcher, unread } = this;
    const { ranges } = unread[at];
    const mayCut = fetcher.isPaged && this.account.pagesAhead > 1;
    const cut = mayCut ? this.stride.cutAfter(ranges[0].start, fetcher.plan().bytes) : undefined;
    const beyond = cut ? rangesFrom(ranges, cut) : [];
    if (cut && beyond.length > 0) {
      unread.splice(at, 1, { ranges: rangesBefore(ranges, cut), endsAtGuess: true }, { ranges: beyond });
    }
    unread[at].coming = fetcher.fetch(unread[at].ranges);
    return unread[at].coming;
  }
}

/** Keeps the store busy with the next pages while the consumer has this one, as far as memory allows. */
export async function* pagedScan(
  reader: Reader,
  memory: PageMemory,
  request: CoprocessorRequest,
): AsyncGenerator<Page> {
  const ranges = orderedRanges(request.ranges);
  if (ranges.length === 0) return;
  const account = memory.open(reader.ts, ranges[0].start);
  const stopper = new LinkedAbortController(request.signal);
  // A consumer that was cancelled may never come back to run the `finally`.
  onAbort(stopper.signal, account.close);
  const cursor = new Cursor(
    new PageFetcher(reader, request, account, stopper.signal, memory.largePages),
    account,
    ranges,
  );
  try {
    while (!cursor.isDone) {
      const { pages, bytes } = await cursor.next();
      throwIfAborted(request.signal);
      if (!request.isBounded) cursor.readAhead();
      yield* pages;
      account.book(-bytes);
    }
  } finally {
    stopper.close();
  }
}
