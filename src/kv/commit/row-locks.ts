// Pessimistic locks, as in client-go's txnkv/transaction/pessimistic.go. TiKV queues whoever waits for one, and its
// deadlock detector sees those waits. They hide nothing from readers.
import { kvrpcpb } from '#proto';
import { NO_BYTES } from '../../codec/bytes.js';
import { toInt64, toUint64 } from '../../codec/long.js';
import { messageOf } from '../../model/errors.js';
import { throwIfAborted } from '../../util/abort.js';
import { deadlock, lockWaitTimeout, rolledBackByOthers } from '../errors.js';
import { locksAmong } from '../locks/lock.js';
import { TIKV } from '../protocol.js';
import { keysIn } from '../routing/router.js';
import { MAX_UINT64 } from '../timestamp.js';
import { Prewriter } from './prewriter.js';
import { Primary } from './primary.js';
import type { CommitServices } from './two-phase.js';

/** How long the locks outlive the last heartbeat: client-go's ManagedLockTTL. */
const TTL_MARGIN_MS = 20_000;
/** A request locks all its keys or none, so one that keeps losing is cut in half. */
const LOSSES_BEFORE_HALVING = 3;

/** Ascending over the whole stream. */
export type KeyBatches = AsyncIterable<Uint8Array[]>;

/** `changed` says that a key was written after the timestamp that was given, so what was read of it is out of date. */
export type Locked = 'unchanged' | 'changed';

/** The locks of one transaction, under the primary that its commit will use. Always `close` it. */
export class RowLocks {
  /** The primary is prewritten, since TiKV may keep a pessimistic lock only in memory and lose it. */
  static async begin(
    services: CommitServices,
    key: Uint8Array,
    startTs: bigint,
    signal: AbortSignal,
  ): Promise<RowLocks> {
    const { pd, router, resolver } = services;
    const primary = new Primary(router, key, startTs, await pd.timestamp(signal), TTL_MARGIN_MS);
    const locks = new RowLocks(services, primary);
    try {
      await new Prewriter(router, resolver, primary, locks.stopper).lockPrimary();
    } catch (error) {
      await locks.close();
      throw error;
    }
    void primary.keepAlive(locks.stopper, services.log);
    return locks;
  }

  /** No lock was taken at a later timestamp. */
  forUpdateTs: bigint;
  private readonly stopper = new AbortController();

  private constructor(
    private readonly services: CommitServices,
    readonly primary: Primary,
  ) {
    this.forUpdateTs = primary.startTs;
  }

  /** Locks all the keys or, if it throws, none. `keys` may be called more than once. */
  async lock(keys: () => KeyBatches, readTs: bigint, signal: AbortSignal): Promise<Locked> {
    const { pd, router } = this.services;
    const state = { ts: readTs, waitedMs: 0 };
    for (;;) {
      let isWhole = false;
      try {
        isWhole = await this.lockAll(keys(), state, signal);
      } finally {
        if (!isWhole) await this.unlock(keys());
      }
      if (isWhole) return state.ts === readTs ? 'unchanged' : 'changed';
      await router.backoff(signal).pause('busyRow', 'an optimistic transaction is committing');
      state.ts = await pd.timestamp(signal);
    }
  }

  /** Never throws: what is left expires. It leaves no record, so the keys can be locked again. */
  async unlock(keys: KeyBatches): Promise<void> {
    const { router, log } = this.services;
    const fields = { startVersion: toUint64(this.primary.startTs), forUpdateTs: toUint64(MAX_UINT64) };
    try {
      for await (const batch of keys)
        for await (const _reply of router.sendKeys(TIKV.pessimisticRollback, batch, fields));
    } catch (error) {
      log.warn(
        { startTs: String(this.primary.startTs), error: messageOf(error) },
        'some row locks remain until they expire',
      );
    }
  }

  /** A commit has taken over the primary, and decides it. */
  handOver(): void {
    this.stopper.abort();
  }

  /** Rolls the primary back, unless a commit has taken it over. */
  async close(): Promise<void> {
    if (this.stopper.signal.aborted) return;
    this.stopper.abort();
    await this.primary.forceDecision().catch((error) => {
      this.services.log.warn({ error: messageOf(error) }, 'could not roll back the primary lock; it will expire');
    });
  }

  /** False if it must let go of what it has locked, and start again. */
  private async lockAll(
    batches: KeyBatches,
    state: { ts: bigint; waitedMs: number },
    signal: AbortSignal,
  ): Promise<boolean> {
    const { pd, router, resolver } = this.services;
    for await (const keys of batches) {
      for (let [done, losses] = [0, 0]; done < keys.length; ) {
        if (this.stopper.signal.aborted) throw rolledBackByOthers();
        throwIfAborted(signal);
        const sentAt = performance.now();
        const { count, errors } = await this.send(
          keys,
          done,
          state.ts,
          Math.floor(losses / LOSSES_BEFORE_HALVING),
          signal,
        );
        const [error] = errors;
        if (!error) {
          [done, losses] = [done + count, 0];
          continue;
        }
        if (error.deadlock) throw deadlock(error.deadlock.lockKey ?? NO_BYTES);
        const blockers = error.conflict ? [] : await resolver.clearUnlessAlive(locksAmong(errors), signal);
        state.waitedMs += performance.now() - sentAt;
        if (state.waitedMs > router.limits.lockWaitMs)
          throw lockWaitTimeout(error.locked?.key ?? error.conflict?.key ?? NO_BYTES);
        // An optimistic commit waits for our locks outside TiKV's queues, where the detector cannot see it.
        if (blockers.some(({ forUpdateTs }) => forUpdateTs === 0n)) return false;
        if (error.conflict) state.ts = await pd.timestamp(signal);
        losses++;
      }
    }
    return true;
  }

  private async send(keys: Uint8Array[], from: number, ts: bigint, halvings: number, signal: AbortSignal) {
    const { router } = this.services;
    const { primaryLock, startVersion, lockTtl } = this.primary.lockFields();
    if (ts > this.forUpdateTs) this.forUpdateTs = ts;
    const { request, response } = await router.send(TIKV.pessimisticLock, {
      key: keys[from],
      backoff: router.backoff(signal),
      // Or a request could still take its locks after they have been given back.
      uninterruptible: true,
      waitsInStore: true,
      request: (region) => {
        const own = keysIn(region, keys, from);
        const mutations = own
          .slice(0, Math.ceil(own.length / 2 ** halvings))
          .map((key) => ({ op: kvrpcpb.Op.PessimisticLock, key }));
        const timing = { forUpdateTs: toUint64(ts), waitTimeout: toInt64(router.limits.lockPatienceMs) };
        return { primaryLock, startVersion, lockTtl, mutations, ...timing };
      },
    });
    return { count: request.mutations?.length ?? 0, errors: response.errors };
  }
}
