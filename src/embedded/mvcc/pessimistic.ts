import { kvrpcpb } from '#proto';
import { NO_BYTES } from '../../codec/bytes.js';
import { fromLong } from '../../codec/long.js';
import { KeyRefusal } from '../refusals.js';
import type { Storage } from '../storage/storage.js';
import { versionsOf } from './history.js';
import { encodeLock, encodeLockHeader, Lock } from './lock.js';
import { findConflict, mutationsOf } from './prewrite.js';

/** Run it atomically. A foreign lock is reported at once, and the caller waits for it. */
export function lockPessimistically(storage: Storage, request: kvrpcpb.PessimisticLockRequest): void {
  const { primaryLock, startVersion, lockTtl, forUpdateTs, minCommitTs } = request;
  const startTs = fromLong(startVersion);
  const info = { primaryLock, lockVersion: startVersion, lockTtl, lockForUpdateTs: forUpdateTs, minCommitTs };
  const lock = encodeLock(encodeLockHeader(info), kvrpcpb.Op.PessimisticLock, NO_BYTES);
  for (const { key } of mutationsOf(request)) {
    const present = Lock.at(storage, key);
    if (present?.startTs === startTs) continue;
    if (present) throw new KeyRefusal({ locked: present.info() });
    const attempt = { key, primary: primaryLock, startTs, seenTs: fromLong(forUpdateTs) };
    const conflict = findConflict(versionsOf(storage.histories.get(key)), attempt);
    if (conflict) throw new KeyRefusal(conflict);
    storage.locks.put(key, lock);
  }
}

export function unlockPessimistically(storage: Storage, request: kvrpcpb.PessimisticRollbackRequest): void {
  for (const key of request.keys) {
    const lock = Lock.at(storage, key);
    if (!lock?.isPessimistic || lock.startTs !== fromLong(request.startVersion)) continue;
    if (lock.info().lockForUpdateTs.lte(request.forUpdateTs)) storage.locks.remove(key);
  }
}
