import { kvrpcpb } from '#proto';
import { NO_BYTES, toHex } from '../../codec/bytes.js';
import { toUint64 } from '../../codec/long.js';
import { KeyRefusal } from '../refusals.js';
import type { Storage } from '../storage/storage.js';
import { type Stamps, versionsOf, withVersion } from './history.js';
import { Lock } from './lock.js';
import { stampOf } from './stamp.js';

const { Op } = kvrpcpb;

/** The commit timestamp that means "rolled back", as it does in TiKV's protocol. */
export const ROLLED_BACK = 0n;

/** The commit timestamp or ROLLED_BACK, if this key has a record of the transaction. */
export function recordedOutcome(storage: Storage, key: Uint8Array, startTs: bigint): bigint | undefined {
  const own = versionsOf(storage.histories.get(key)).find((version) => version.startTs === startTs);
  return own?.kind === Op.Rollback ? ROLLED_BACK : own?.commitTs;
}

/** A transaction's commit or rollback, to be applied key by key. Like TiKV, it never consults the primary. */
export class Verdict {
  private readonly stamps: Stamps;
  private readonly commits: boolean;

  constructor(
    private readonly storage: Storage,
    private readonly startTs: bigint,
    private readonly commitTs: bigint,
  ) {
    this.commits = commitTs !== ROLLED_BACK;
    if (this.commits && commitTs <= startTs) {
      throw new KeyRefusal({ abort: `InvalidTxnTso: commit_ts ${commitTs} is not above start_ts ${startTs}` });
    }
    this.stamps = { start: stampOf(startTs), commit: stampOf(this.commits ? commitTs : startTs) };
  }

  covers(lock: Lock): boolean {
    return lock.belongsTo(this.stamps.start);
  }

  applyToKey(key: Uint8Array): void {
    const lock = Lock.at(this.storage, key);
    if (lock && this.covers(lock)) {
      this.applyToLock(lock, this.storage.histories.get(key));
      return;
    }
    const outcome = recordedOutcome(this.storage, key, this.startTs);
    if (this.commits) {
      if (!outcome) throw new KeyRefusal({ retryable: `TxnLockNotFound: start_ts ${this.startTs}, key ${toHex(key)}` });
    } else if (outcome === undefined) this.record(key, this.storage.histories.get(key), Op.Rollback, NO_BYTES);
    else if (outcome !== ROLLED_BACK) throw new KeyRefusal({ abort: `Committed: key ${toHex(key)} at ${outcome}` });
  }

  applyToLock(lock: Lock, history: Uint8Array | undefined): void {
    if (!this.commits) this.record(lock.key, history, Op.Rollback, NO_BYTES);
    // A pessimistic lock that was never prewritten is no part of the commit.
    else if (!lock.isPessimistic) {
      if (lock.mustCommitAfter(this.stamps.commit)) throw this.commitTsExpired(lock);
      this.record(lock.key, history, lock.kind, lock.value);
    }
    this.storage.locks.remove(lock.key);
  }

  private record(key: Uint8Array, history: Uint8Array | undefined, kind: kvrpcpb.Op, value: Uint8Array): void {
    this.storage.histories.put(key, withVersion(history, kind, this.stamps, value));
  }

  private commitTsExpired({ key, minCommitTs }: Lock): KeyRefusal {
    const attempt = { startTs: toUint64(this.startTs), attemptedCommitTs: toUint64(this.commitTs) };
    return new KeyRefusal({ commitTsExpired: { ...attempt, key, minCommitTs: toUint64(minCommitTs) } });
  }
}

/** What has become of a lock's transaction, seen across all regions at once; undefined while it is open. */
export function outcomeOf(storage: Storage, lock: Lock): bigint | undefined {
  const { startTs } = lock;
  const { primaryLock } = lock.info();
  const primary = Lock.at(storage, primaryLock);
  if (primary?.startTs !== startTs) return recordedOutcome(storage, primaryLock, startTs);
  const { useAsyncCommit, secondaries } = primary.info();
  if (!useAsyncCommit) return undefined;
  // An async commit has happened once all its keys are locked.
  let commitTs = primary.minCommitTs;
  for (const key of secondaries) {
    const secondary = Lock.at(storage, key);
    if (secondary?.startTs !== startTs) return recordedOutcome(storage, key, startTs);
    if (!secondary.info().useAsyncCommit) return undefined;
    if (secondary.minCommitTs > commitTs) commitTs = secondary.minCommitTs;
  }
  return commitTs;
}

/** Removes a lock by its transaction's outcome. An open transaction is rolled back, primary first. */
export function forceUnlock(storage: Storage, lock: Lock): void {
  const verdict = new Verdict(storage, lock.startTs, outcomeOf(storage, lock) ?? ROLLED_BACK);
  verdict.applyToKey(lock.info().primaryLock);
  if (Lock.at(storage, lock.key)) verdict.applyToKey(lock.key);
}
