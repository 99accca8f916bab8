// CheckTxnStatus and CheckSecondaryLocks, as in TiKV's src/storage/txn/commands/check_txn_status.rs and
// check_secondary_locks.rs.
import { kvrpcpb } from '#proto';
import { equalBytes } from '../../codec/bytes.js';
import { fromLong, toUint64 } from '../../codec/long.js';
import { KeyRefusal } from '../refusals.js';
import type { Storage } from '../storage/storage.js';
import { Lock } from './lock.js';
import { MAX_TS, millisecondsOf } from './stamp.js';
import { ROLLED_BACK, recordedOutcome, Verdict } from './verdict.js';

const { Action } = kvrpcpb;

type Status = kvrpcpb.ICheckTxnStatusResponse;

export function checkTxnStatus(storage: Storage, request: kvrpcpb.CheckTxnStatusRequest): Status {
  const lock = Lock.at(storage, request.primaryKey);
  if (lock?.startTs !== fromLong(request.lockTs)) return statusWithoutLock(storage, request);
  const info = lock.info();
  if (request.verifyIsPrimary && !equalBytes(info.primaryLock, lock.key)) {
    if (!lock.isPessimistic || request.resolvingPessimisticLock) {
      throw new KeyRefusal({ primaryMismatch: { lockInfo: info } });
    }
    storage.locks.remove(lock.key);
    return statusWithoutLock(storage, request);
  }
  if (info.useAsyncCommit && !request.forceSyncCommit) return { lockTtl: info.lockTtl, lockInfo: info };
  const hasExpired =
    millisecondsOf(lock.startTs) + fromLong(info.lockTtl) < millisecondsOf(fromLong(request.currentTs));
  return hasExpired ? expire(storage, lock, request) : push(storage, lock, request);
}

function statusWithoutLock(storage: Storage, request: kvrpcpb.CheckTxnStatusRequest): Status {
  const { primaryKey, lockTs } = request;
  const outcome = recordedOutcome(storage, primaryKey, fromLong(lockTs));
  if (outcome !== undefined) return { commitVersion: toUint64(outcome) };
  if (!request.rollbackIfNotExist) throw new KeyRefusal({ txnNotFound: { startTs: lockTs, primaryKey } });
  if (request.resolvingPessimisticLock) return { action: Action.LockNotExistDoNothing };
  new Verdict(storage, fromLong(lockTs), ROLLED_BACK).applyToKey(primaryKey);
  return { action: Action.LockNotExistRollback };
}

function expire(storage: Storage, lock: Lock, request: kvrpcpb.CheckTxnStatusRequest): Status {
  if (lock.isPessimistic && request.resolvingPessimisticLock) {
    storage.locks.remove(lock.key);
    return { action: Action.TTLExpirePessimisticRollback };
  }
  new Verdict(storage, lock.startTs, ROLLED_BACK).applyToKey(lock.key);
  return { action: Action.TTLExpireRollback };
}

/** Makes a live transaction commit after the caller's snapshot, unless it has no min_commit_ts at all. */
function push(storage: Storage, lock: Lock, request: kvrpcpb.CheckTxnStatusRequest): Status {
  const callerTs = fromLong(request.callerStartTs);
  const currentTs = fromLong(request.currentTs);
  const lockInfo = lock.info();
  if (lock.minCommitTs > 0n && callerTs !== MAX_TS && callerTs >= lock.minCommitTs) {
    lockInfo.minCommitTs = toUint64(currentTs > callerTs ? currentTs : callerTs + 1n);
    lock.update(storage, lockInfo);
  }
  // Asked about a secondary, TiKV still describes the lock as the primary's.
  lockInfo.key = lockInfo.primaryLock;
  const isPushed = callerTs === MAX_TS || (callerTs > 0n && fromLong(lockInfo.minCommitTs) > callerTs);
  return { lockTtl: lockInfo.lockTtl, lockInfo, action: isPushed ? Action.MinCommitTSPushed : Action.NoAction };
}

/** The first key that is not prewritten decides: by its record, or else by the rollback record written here. */
export function checkSecondaryLocks(
  storage: Storage,
  request: kvrpcpb.CheckSecondaryLocksRequest,
): kvrpcpb.ICheckSecondaryLocksResponse {
  const startTs = fromLong(request.startVersion);
  const locks: kvrpcpb.ILockInfo[] = [];
  for (const key of request.keys) {
    const lock = Lock.at(storage, key);
    if (lock?.startTs === startTs && !lock.isPessimistic) {
      locks.push(lock.info());
      continue;
    }
    const outcome = recordedOutcome(storage, key, startTs) ?? ROLLED_BACK;
    new Verdict(storage, startTs, outcome).applyToKey(key);
    return { commitTs: toUint64(outcome) };
  }
  return { locks };
}

export function heartBeat(storage: Storage, request: kvrpcpb.TxnHeartBeatRequest): kvrpcpb.ITxnHeartBeatResponse {
  const { primaryLock, startVersion, adviseLockTtl } = request;
  const lock = Lock.at(storage, primaryLock);
  if (lock?.startTs !== fromLong(startVersion)) {
    throw new KeyRefusal({ txnNotFound: { startTs: startVersion, primaryKey: primaryLock } });
  }
  const { lockTtl } = lock.info();
  if (lockTtl.gte(adviseLockTtl)) return { lockTtl };
  lock.update(storage, { lockTtl: adviseLockTtl });
  return { lockTtl: adviseLockTtl };
}
