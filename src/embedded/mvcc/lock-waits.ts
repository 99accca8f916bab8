import { setTimeout as sleep } from 'node:timers/promises';
import type { kvrpcpb } from '#proto';
import { fromLong } from '../../codec/long.js';
import { KeyRefusal } from '../refusals.js';
import type { Storage } from '../storage/storage.js';
import { Lock } from './lock.js';

/** TiKV's `wait-for-lock-timeout`. */
const LONGEST_WAIT_MS = 1000;
const LOOK_MS = 2;

/** Who waits for whose lock, as in TiKV's src/server/lock_manager/. Only pessimistic lock requests wait here. */
export class LockWaits {
  private readonly holders = new Map<bigint, bigint>();

  constructor(private readonly storage: Storage) {}

  /** Returns when the lock has gone, or the wait is over. Throws if that wait would close a cycle. */
  async waitFor(lock: kvrpcpb.ILockInfo, { startVersion, waitTimeout }: kvrpcpb.PessimisticLockRequest): Promise<void> {
    const [waiter, holder] = [fromLong(startVersion), fromLong(lock.lockVersion)];
    for (let next: bigint | undefined = holder; next !== undefined; next = this.holders.get(next)) {
      if (next === waiter) throw new KeyRefusal({ deadlock: { lockTs: lock.lockVersion, lockKey: lock.key } });
    }
    const end = performance.now() + Math.min(waitTimeout.toNumber() || LONGEST_WAIT_MS, LONGEST_WAIT_MS);
    this.holders.set(waiter, holder);
    try {
      while (lock.key && Lock.at(this.storage, lock.key)?.startTs === holder && performance.now() < end)
        await sleep(LOOK_MS);
    } finally {
      this.holders.delete(waiter);
    }
  }
}
