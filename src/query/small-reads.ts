import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { ByteWriter } from '../codec/byte-writer.js';
import { NO_BYTES } from '../codec/bytes.js';
import { packRanges } from '../codec/packed-ranges.js';
import type { Chunks } from '../compute/job.js';
import { keepPage } from '../kv/grpc/reply-memory.js';
import { flattened } from '../model/lists.js';
import type { StoreRead } from '../planner/plan.js';
import { SMALL_READ_BYTES } from '../planner/read-size.js';
import { abortable, LinkedAbortController } from '../util/abort.js';
import { readAll } from './read.js';
import type { StoreSession } from './store.js';

/** The reads under way may hold this much, and so may the finished ones that are cached. */
const BUDGET_BYTES = 32 << 20;
/** Planning reads a join's small sides, and DoGet reads them again. They are cached for long enough to span that. */
const KEPT_MS = 5000;

const bytesIn = (pages: readonly Chunks[]): number => flattened(pages).reduce((sum, { length }) => sum + length, 0);

/** The same request over the same ranges at the same timestamp gives the same rows. */
function identityOf({ snapshotTs, readOptions }: StoreSession, { request, lookup, runs }: StoreRead): string {
  const parts = new ByteWriter().comparableUint(snapshotTs).compactBytes(Buffer.from(readOptions?.isolation ?? ''));
  parts.compactBytes(request.dag).compactBytes(Buffer.from(String(lookup?.physicalIds)));
  parts.compactBytes(lookup?.request.dag ?? NO_BYTES);
  return createHash('sha256')
    .update(parts.finish())
    .update(packRanges(flattened(runs)))
    .digest('base64');
}

/** Reads that are fetched ahead of their consumer, and only once. One that proves large is streamed as any other. */
export class SmallReads {
  private readonly running = new Map<string, Promise<Chunks[] | undefined>>();
  private readonly done = new LRUCache<string, Chunks[]>({
    maxSize: BUDGET_BYTES,
    // A page is a view of a reply, which is larger.
    sizeCalculation: (pages) => bytesIn(pages) + 8192 * (pages.length + 1),
    ttl: KEPT_MS,
    ttlAutopurge: true,
  });
  private runningBytes = 0;

  /** Begins at once. A failure shows only when the pages are asked for, each time under that reader's own signal. */
  start(store: StoreSession, read: StoreRead): (signal: AbortSignal) => AsyncGenerator<Chunks> {
    const identity = identityOf(store, read);
    const kept = this.done.get(identity);
    const whole = kept ? Promise.resolve(kept) : (this.running.get(identity) ?? this.fetch(identity, store, read));
    return async function* (signal) {
      const pages = await abortable(whole, signal);
      if (!pages) return yield* readAll({ ...store, signal }, read);
      await store.checkSafePoint();
      yield* pages;
    };
  }

  private fetch(identity: string, store: StoreSession, read: StoreRead): Promise<Chunks[] | undefined> {
    const whole = this.collect(store, read);
    // A failure may concern only this statement, as a cancel does, so others that wait here then read for themselves.
    const forOthers = whole
      .catch(() => undefined)
      .then((pages) => {
        this.running.delete(identity);
        if (pages) this.done.set(identity, pages);
        return pages;
      });
    this.running.set(identity, forOthers);
    return whole;
  }

  private async collect(store: StoreSession, read: StoreRead): Promise<Chunks[] | undefined> {
    const stopper = new LinkedAbortController(store.signal);
    const pages: Chunks[] = [];
    let bytes = 0;
    try {
      for await (const chunks of readAll({ ...store, signal: stopper.signal }, read)) {
        const more = bytesIn([chunks]);
        if (bytes + more > SMALL_READ_BYTES || this.runningBytes + more > BUDGET_BYTES) return undefined;
        keepPage(chunks);
        pages.push(chunks);
        bytes += more;
        this.runningBytes += more;
      }
      return pages;
    } finally {
      this.runningBytes -= bytes;
      stopper.close();
    }
  }
}
