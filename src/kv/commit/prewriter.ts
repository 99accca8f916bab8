import { kvrpcpb } from '#proto';
import { toUint64 } from '../../codec/long.js';
import { messageOf, TiflightError } from '../../model/errors.js';
import { countLeading } from '../../model/search.js';
import { abortable, throwIfAborted } from '../../util/abort.js';
import { mapInParallel } from '../../util/semaphore.js';
import { DuplicateKeyError, EntryTooLargeError } from '../errors.js';
import { locksAmong } from '../locks/lock.js';
import type { LockResolver } from '../locks/resolver.js';
import { isBefore } from '../routing/ranges.js';
import type { Region } from '../routing/region.js';
import type { Router } from '../routing/router.js';
import type { Pessimistic } from '../types.js';
import { BATCH_BYTES, sizeOf, type WireMutation } from './batches.js';
import { Footprint } from './footprint.js';
import { PREWRITE } from './prewrite-request.js';
import type { Primary } from './primary.js';

const BATCHES_IN_FLIGHT = 4;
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
  rest: WireMutation[];
  /** The mutations of the latest request. */
  sent: WireMutation[];
  unanswered: number;
}

/** Locks a transaction's keys, and remembers where. */
export class Prewriter {
  readonly footprint = new Footprint();
  private readonly inFlight = new Set<Promise<void>>();
  /** Halved whenever a request proves too large for a raft entry. */
  private requestBytes = BATCH_BYTES;

  /** `stopper` ends the sending. A failed batch aborts it, with its error as the reason. */
  constructor(
    private readonly router: Router,
    private readonly resolver: LockResolver,
    private readonly primary: Primary,
    private readonly stopper: AbortController,
    private readonly pessimistic?: Pessimistic,
  ) {}

  /** Comes first: whoever meets a secondary without its primary rolls the transaction back in the end. */
  lockPrimary(): Promise<void> {
    // After a failure the primary is rolled back by a call of its own, so it is not listed with the other locks.
    return this.lockBatch([{ op: kvrpcpb.Op.Lock, key: this.primary.key }], new Footprint());
  }

  /** Whether it returns or throws, no request is under way any more. */
  async lockAll(batches: AsyncIterable<WireMutation[]>): Promise<void> {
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

  /** Any other reason would reach the caller as a cancellation. */
  private fail(cause: unknown): void {
    this.stopper.abort(
      cause instanceof TiflightError ? cause : new TiflightError('internal', messageOf(cause), { cause }),
    );
  }

  private async feed(batches: AsyncIterable<WireMutation[]>): Promise<void> {
    for await (const batch of batches) {
      throwIfAborted(this.stopper.signal);
      const sending: Promise<void> = this.lockByRegion(batch)
        .catch((error) => this.fail(error))
        .finally(() => this.inFlight.delete(sending));
      this.inFlight.add(sending);
      if (this.inFlight.size >= BATCHES_IN_FLIGHT) await Promise.race(this.inFlight);
      throwIfAborted(this.stopper.signal);
    }
  }

  private async lockByRegion(batch: WireMutation[]): Promise<void> {
    const { signal } = this.stopper;
    const parts: WireMutation[][] = [];
    for (let from = 0; from < batch.length; ) {
      const { end } = await this.router.regions.locate(batch[from].key, this.router.backoff(signal));
      const to = countLeading(batch, ({ key }) => isBefore(key, end));
      parts.push(batch.slice(from, to));
      from = to;
    }
    await mapInParallel(parts, REGIONS_AT_ONCE, async (part) => {
      if (!signal.aborted) await this.lockBatch(part, this.footprint).catch((error) => this.fail(error));
    });
  }

  private async lockBatch(batch: WireMutation[], footprint: Footprint): Promise<void> {
    const progress: Progress = { rest: batch, sent: [], unanswered: 0 };
    try {
      while (progress.rest.length > 0) {
        const region = await this.lockNextPart(progress);
        const { sent, rest } = progress;
        footprint.add(region, sent[0].key, sent[sent.length - 1].key);
        progress.rest = rest.slice(sent.length);
      }
    } catch (error) {
      // A request that was answered with an error wrote nothing.
      if (progress.unanswered > 0) footprint.doubtfulKeys.push(...progress.rest.map(({ key }) => key));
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
        const call = { key: progress.rest[0].key, backoff, request, uninterruptible: true };
        const { region, response } = await this.router.send(PREWRITE, call);
        progress.unanswered--;
        const failed = this.pessimistic && response.errors[0]?.assertionFailed;
        if (failed?.key && failed.assertion === kvrpcpb.Assertion.NotExist) throw new DuplicateKeyError(failed.key);
        const locks = locksAmong(response.errors);
        if (locks.length === 0) return region;
        blockedAt ??= performance.now();
        const impatient = performance.now() - blockedAt > this.router.limits.lockPatienceMs;
        await this.resolver.makeWayForWrite(locks, this.primary.startTs, backoff, impatient);
      } catch (error) {
        if (!(error instanceof EntryTooLargeError) || progress.sent.length === 1) throw error;
        const sentBytes = progress.sent.reduce((sum, mutation) => sum + sizeOf(mutation), 0);
        this.requestBytes = Math.min(this.requestBytes, sentBytes / 2);
      }
    }
  }

  /** Under a pessimistic lock TiKV does not check that an insert's key is free, unless an assertion says so. */
  private mutationFields(mutations: WireMutation[]) {
    const { pessimistic, primary } = this;
    if (!pessimistic || mutations[0].key === primary.key) return { mutations };
    return {
      mutations: mutations.map((it) =>
        it.op === kvrpcpb.Op.Insert ? { ...it, assertion: kvrpcpb.Assertion.NotExist } : it,
      ),
      forUpdateTs: toUint64(pessimistic.forUpdateTs),
      pessimisticActions: mutations.map(({ key }) => ACTIONS[pessimistic.guardOf(key)]),
    };
  }

  private partFor(region: Region, mutations: WireMutation[]): WireMutation[] {
    const inRegion = countLeading(mutations, ({ key }) => isBefore(key, region.end));
    let count = 1;
    for (let bytes = sizeOf(mutations[0]); count < inRegion; count++) {
      bytes += sizeOf(mutations[count]);
      if (bytes > this.requestBytes) break;
    }
    return mutations.slice(0, count);
  }
}
