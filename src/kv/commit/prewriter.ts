import { kvrpcpb } from '#proto';
import { equalBytes, NO_BYTES } from '../../codec/bytes.js';
import { toUint64 } from '../../codec/long.js';
import { messageOf, TiflightError } from '../../model/errors.js';
import { abortable, throwIfAborted } from '../../util/abort.js';
import { mapInParallel } from '../../util/semaphore.js';
import { EntryTooLargeError } from '../errors.js';
import { locksAmong } from '../locks/lock.js';
import type { LockResolver } from '../locks/resolver.js';
import { isBefore } from '../routing/ranges.js';
import type { Region } from '../routing/region.js';
import type { Router } from '../routing/router.js';
import type { Write } from '../types.js';
import { BATCH_BYTES, type Batch } from './batch.js';
import { MutationWriter } from './batches.js';
import { Footprint } from './footprint.js';
import { KeyLog } from './key-log.js';
import { PREWRITE } from './prewrite-request.js';
import type { Primary } from './primary.js';

const BATCHES_FOR_A_STORE = 4;
/** For a batch whose keys lie thinly over a large table. */
const REGIONS_AT_ONCE = 4;

const { PessimisticAction } = kvrpcpb.PrewriteRequest;
const ACTIONS = {
  locked: PessimisticAction.DO_PESSIMISTIC_CHECK,
  covered: PessimisticAction.SKIP_PESSIMISTIC_CHECK,
  none: PessimisticAction.DO_CONSTRAINT_CHECK,
};

/** How far a batch has come. */
interface Progress {
  rest: Batch;
  /** The mutations of the latest request. */
  sent: Batch;
  unanswered: number;
}

/** Locks a transaction's keys, and remembers where. */
export class Prewriter {
  readonly footprint = new Footprint();
  readonly keyLog: KeyLog;
  /** Those that lead the regions met so far. */
  private readonly stores = new Set<bigint>();
  private readonly inFlight = new Set<Promise<void>>();
  /** More than a batch at first. Halved whenever a request proves too large for a raft entry. */
  private requestBytes = 2 * BATCH_BYTES;

  /** `stopper` ends the sending. A failed batch aborts it, with its error as the reason. */
  constructor(
    private readonly router: Router,
    private readonly resolver: LockResolver,
    private readonly primary: Primary,
    private readonly stopper: AbortController,
    private readonly write: Pick<Write, 'pessimistic' | 'keyShelf'> = {},
  ) {
    this.keyLog = new KeyLog(write.keyShelf);
  }

  /** It grows with the stores that the write reaches, up to half of what the process may have in flight. */
  get batchesAtOnce(): number {
    const most = Math.floor(this.router.limits.bytesInFlight / BATCH_BYTES / 2);
    return Math.max(BATCHES_FOR_A_STORE, Math.min(BATCHES_FOR_A_STORE * this.stores.size, most));
  }

  /** Comes first: whoever meets a secondary without its primary rolls the transaction back in the end. */
  async lockPrimary(): Promise<void> {
    const [batch] = new MutationWriter().addMutation({ op: 'lock', key: this.primary.key, value: NO_BYTES }).rest();
    // After a failure the primary is rolled back by a call of its own, so it is not listed with the other locks.
    await this.lockBatch(batch, new Footprint());
  }

  /** Whether it returns or throws, no request is under way any more. */
  async lockAll(batches: AsyncIterable<Batch>): Promise<void> {
    const { signal } = this.stopper;
    try {
      // The source may be stalled, and must not keep a failed transaction's locks in place.
      await abortable(this.feed(batches), signal);
    } catch (error) {
      this.fail(error);
      throw error;
    } finally {
      await Promise.all(this.inFlight);
    }
    throwIfAborted(signal);
  }

  /** Stops the write. Any other reason would reach the caller as a cancellation. */
  fail(cause: unknown): void {
    this.stopper.abort(
      cause instanceof TiflightError ? cause : new TiflightError('internal', messageOf(cause), { cause }),
    );
  }

  private async feed(batches: AsyncIterable<Batch>): Promise<void> {
    const { router, stopper } = this;
    for await (const batch of batches) {
      const { leaderStoreId } = await router.regions.locate(batch.firstKey, router.backoff(stopper.signal));
      if (leaderStoreId !== undefined) this.stores.add(leaderStoreId);
      throwIfAborted(stopper.signal);
      const sending: Promise<void> = this.lockByRegion(batch)
        .catch((error) => this.fail(error))
        .finally(() => this.inFlight.delete(sending));
      this.inFlight.add(sending);
      if (this.inFlight.size >= this.batchesAtOnce) await Promise.race(this.inFlight);
      throwIfAborted(stopper.signal);
    }
  }

  private async lockByRegion(batch: Batch): Promise<void> {
    const { signal } = this.stopper;
    const parts: Batch[] = [];
    for (let rest = batch; rest.length > 0; ) {
      const { end } = await this.router.regions.locate(rest.firstKey, this.router.backoff(signal));
      const count = rest.countLeading((key) => isBefore(key, end));
      parts.push(rest.slice(0, count));
      rest = rest.slice(count);
    }
    const answered = await mapInParallel(
      parts,
      REGIONS_AT_ONCE,
      async (part) => !signal.aborted && this.lockBatch(part, this.footprint).catch((error) => this.fail(error)),
    );
    await this.keyLog.add(batch);
    if (answered.every(Boolean)) batch.recycle();
  }

  /** False if some attempt may still be on its way. */
  private async lockBatch(batch: Batch, footprint: Footprint): Promise<boolean> {
    const progress: Progress = { rest: batch, sent: batch, unanswered: 0 };
    try {
      while (progress.rest.length > 0) {
        const region = await this.lockNextPart(progress);
        const { sent, rest } = progress;
        footprint.add(region, sent.firstKey, sent.lastKey);
        progress.rest = rest.slice(sent.length);
      }
      return progress.unanswered === 0;
    } catch (error) {
      // A request that was answered with an error wrote nothing.
      if (progress.unanswered > 0) footprint.doubtfulKeys.push(...progress.rest.mapKeys((key) => key));
      throw error;
    }
  }

  /** Locks as many of the remaining keys as one request can, and returns their region. */
  private async lockNextPart(progress: Progress): Promise<Region> {
    const backoff = this.router.backoff(this.stopper.signal);
    const request = (region: Region) => {
      progress.sent = this.partFor(region, progress.rest);
      progress.unanswered++;
      return { ...this.primary.lockFields(), ...this.mutationFields(progress.sent) };
    };
    let blockedAt: number | undefined;
    for (;;) {
      try {
        const call = { key: progress.rest.firstKey, backoff, request, uninterruptible: true };
        const { region, response } = await this.router.send(PREWRITE, call);
        progress.unanswered--;
        const locks = locksAmong(response.errors);
        if (locks.length === 0) return region;
        blockedAt ??= performance.now();
        const impatient = performance.now() - blockedAt > this.router.limits.lockPatienceMs;
        await this.resolver.makeWayForWrite(locks, this.primary.startTs, backoff, impatient);
      } catch (error) {
        if (!(error instanceof EntryTooLargeError) || progress.sent.length === 1) throw error;
        this.requestBytes = Math.min(this.requestBytes, progress.sent.bytes.length / 2);
      }
    }
  }

  /** Under a pessimistic lock TiKV does not check that an insert's key is free, unless an assertion says so. */
  private mutationFields(mutations: Batch) {
    const { pessimistic } = this.write;
    if (!pessimistic || equalBytes(mutations.firstKey, this.primary.key)) return { mutations };
    return {
      mutations: mutations.assertingInserts(),
      forUpdateTs: toUint64(pessimistic.forUpdateTs),
      pessimisticActions: mutations.mapKeys((key) => ACTIONS[pessimistic.guardOf(key)]),
    };
  }

  private partFor(region: Region, mutations: Batch): Batch {
    const count = mutations.countLeading((key, bytes) => isBefore(key, region.end) && bytes <= this.requestBytes);
    return mutations.slice(0, Math.max(1, count));
  }
}
