import { toHex } from '../../codec/bytes.js';
import { messageOf } from '../../model/errors.js';
import type { Log } from '../../telemetry/log.js';
import { metrics } from '../../telemetry/metrics.js';
import type { Backoff } from '../backoff.js';
import { describeKey, writeConflict } from '../errors.js';
import type { PdClient } from '../pd/client.js';
import { rangeOfKey, sortedDistinct } from '../routing/ranges.js';
import type { Router } from '../routing/router.js';
import { MAX_UINT64 } from '../timestamp.js';
import { type Lock, remainingMs } from './lock.js';
import { dropPessimisticLocks, resolveKeys, resolveRegions } from './release.js';
import { askPrimary, askSecondaries, type Question } from './status.js';

/** The transactions whose locks a reader passes, by start timestamp. It holds for one read timestamp only. */
export type PassedLocks = Map<bigint, 'visible' | 'invisible'>;

type LockVerdict =
  /** `keys` are all of the transaction's, where they are known. */
  | { state: 'decided'; commitTs: bigint; keys?: Uint8Array[] }
  | { state: 'alive'; remainingMs: number }
  | { state: 'pushed' | 'stale-lock' };

export type Fate = 'committed' | 'rolled-back' | 'alive';

/** From this size on, a transaction's locks are resolved a region at a time. */
const LARGE_TRANSACTION_KEYS = 512n;

/** Locks that one question to a primary settles. A pessimistic transaction may change its primary as it goes. */
function groupByQuestion(locks: Lock[]): Lock[][] {
  const groups = new Map<string, Lock[]>();
  for (const lock of locks) {
    const name = `${lock.startTs} ${lock.pessimistic && lock.forUpdateTs} ${toHex(lock.primary)}`;
    const group = groups.get(name) ?? [];
    group.push(lock);
    groups.set(name, group);
  }
  return [...groups.values()];
}

const describeLock = (lock: Lock): string => `transaction ${lock.startTs}, key ${describeKey(lock.key)}`;

/** Deals with other transactions' locks. When a method returns, the request that met them is worth sending again. */
export class LockResolver {
  /** The transactions whose locks are being cleared in the background. */
  private readonly clearing = new Set<bigint>();

  constructor(
    private readonly router: Router,
    private readonly pd: Pick<PdClient, 'timestamp'>,
    private readonly log: Log,
  ) {}

  /** Adds to `passed` what the reader at `readTs` can pass, and waits a little for the rest. */
  async makeWayForRead(locks: Lock[], readTs: bigint, passed: PassedLocks, backoff: Backoff): Promise<void> {
    const unknown = locks.filter((lock) => !passed.has(lock.startTs));
    // A parallel read has dealt with them. The pause bounds the loop if a store keeps reporting them.
    if (unknown.length === 0) return backoff.pause('readLock', describeLock(locks[0]));
    let blocker: { lock: Lock; remainingMs: number } | undefined;
    for (const group of groupByQuestion(unknown)) {
      const [lock] = group;
      const outcome = await this.investigate(lock, readTs, backoff.signal);
      if (outcome.state === 'decided') {
        passed.set(lock.startTs, outcome.commitTs > 0n && outcome.commitTs <= readTs ? 'visible' : 'invisible');
        this.clearInBackground(group, outcome);
      } else if (outcome.state === 'pushed') passed.set(lock.startTs, 'invisible');
      else blocker = { lock, remainingMs: outcome.state === 'alive' ? outcome.remainingMs : 0 };
    }
    if (blocker) await backoff.pause('readLock', describeLock(blocker.lock), blocker.remainingMs);
  }

  /**
   * Waits only for older transactions, so that two optimistic writers never wait for each other. A pessimistic one waits
   * for a prewrite whatever its age, unseen by TiKV's deadlock detector, so a caller that has waited long is `impatient`.
   */
  async makeWayForWrite(locks: Lock[], startTs: bigint, backoff: Backoff, impatient = false): Promise<void> {
    let blocker: { lock: Lock; remainingMs: number } | undefined;
    for (const group of groupByQuestion(locks)) {
      const [lock] = group;
      const outcome = await this.investigate(lock, undefined, backoff.signal);
      if (outcome.state !== 'alive') await this.clear(group, outcome, backoff.signal);
      else if (lock.startTs > startTs || impatient) throw writeConflict(lock.key, lock.startTs);
      else blocker = { lock, remainingMs: outcome.remainingMs };
    }
    // Even with all of them cleared, a pause is charged, so that an endless supply of locks ends the write.
    await backoff.pause('writeLock', describeLock(blocker?.lock ?? locks[0]), blocker?.remainingMs ?? 0);
  }

  /** For a pessimistic lock request, which has waited in TiKV already. Gives the locks that still stand. */
  async clearUnlessAlive(locks: Lock[], signal: AbortSignal): Promise<Lock[]> {
    const alive: Lock[] = [];
    for (const group of groupByQuestion(locks)) {
      const outcome = await this.investigate(group[0], undefined, signal);
      if (outcome.state === 'alive') alive.push(...group);
      else await this.clear(group, outcome, signal);
    }
    return alive;
  }

  /** For locks that are in nobody's way: it judges by the true time alone, and neither pushes nor waits. */
  async clearAbandoned(locks: Lock[], signal?: AbortSignal): Promise<Map<bigint, Fate>> {
    const fates = new Map<bigint, Fate>();
    for (const group of groupByQuestion(locks)) {
      const [lock] = group;
      const now = await this.pd.timestamp(signal);
      const outcome = await this.judge(lock, now, undefined, signal);
      const isOver = outcome.state === 'decided' || (outcome.state === 'stale-lock' && remainingMs(lock, now) <= 0);
      if (isOver) await this.clear(group, outcome, signal);
      const isCommitted = outcome.state === 'decided' && outcome.commitTs > 0n;
      fates.set(lock.startTs, isCommitted ? 'committed' : isOver ? 'rolled-back' : 'alive');
    }
    return fates;
  }

  private async investigate(lock: Lock, readTs: bigint | undefined, signal?: AbortSignal): Promise<LockVerdict> {
    // A TTL of 0 is how TiKV asks for a transaction to be rolled back whatever its age.
    const now = lock.ttlMs === 0 ? MAX_UINT64 : await this.pd.timestamp(signal);
    const outcome = await this.judge(lock, now, readTs, signal);
    metrics?.count('locks', 1, { state: outcome.state });
    return outcome;
  }

  private async judge(lock: Lock, now: bigint, readTs: bigint | undefined, signal?: AbortSignal): Promise<LockVerdict> {
    const question: Question = {
      primary: lock.primary,
      startTs: lock.startTs,
      now,
      readTs,
      rollBackIfUnwritten: remainingMs(lock, now) <= 0,
      // From 8.5.7 on, TiKV checks each fresh timestamp that is not TiDB's with PD, on a scheduler thread
      // (concurrency_manager/src/lib.rs). It needs one only to expire a lock.
      withholdsNow: remainingMs(lock, now) > 0,
      aboutPessimisticLock: lock.pessimistic,
    };
    for (;;) {
      const status = await askPrimary(this.router, question, signal);
      if (status.state === 'unwritten') return { state: 'alive', remainingMs: remainingMs(lock, now) };
      if (status.state === 'alive' && status.remainingMs <= 0 && question.withholdsNow) {
        question.withholdsNow = false;
        continue;
      }
      if (status.state !== 'ask-secondaries') return status;
      const commitTs = await askSecondaries(this.router, status.primary, signal);
      if (commitTs !== undefined) {
        return { state: 'decided', commitTs, keys: [lock.primary, ...status.primary.secondaries] };
      }
      question.forceSyncCommit = true;
    }
  }

  private async clear(locks: Lock[], outcome: LockVerdict, signal?: AbortSignal): Promise<void> {
    const [{ startTs, pessimistic, transactionSize }] = locks;
    if (pessimistic) return dropPessimisticLocks(this.router, locks, signal);
    if (outcome.state !== 'decided') return;
    const verdict = { startTs, commitTs: outcome.commitTs };
    const keys = outcome.keys ?? locks.map((lock) => lock.key);
    if (outcome.keys || transactionSize < LARGE_TRANSACTION_KEYS)
      return resolveKeys(this.router, verdict, keys, signal);
    return resolveRegions(this.router, verdict, sortedDistinct(keys).map(rangeOfKey), signal);
  }

  /** Clears locks in the background. This reader can already pass them, and later ones then do not meet them. */
  private clearInBackground(locks: Lock[], outcome: LockVerdict): void {
    const [{ startTs }] = locks;
    if (this.clearing.has(startTs)) return;
    this.clearing.add(startTs);
    this.clear(locks, outcome)
      .catch((error) => this.log.debug({ error: messageOf(error) }, 'could not clear the locks that a read met'))
      .finally(() => this.clearing.delete(startTs));
  }
}
