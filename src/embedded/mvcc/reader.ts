import { kvrpcpb } from '#proto';
import { compareBytes } from '../../codec/bytes.js';
import { fromLong } from '../../codec/long.js';
import type { KeyRange } from '../../model/key-range.js';
import { KeyRefusal } from '../refusals.js';
import type { Storage } from '../storage/storage.js';
import { changesData, hasVersionAfter, valueAt } from './history.js';
import { Lock } from './lock.js';
import { type Stamp, stampOf } from './stamp.js';

/** A key's value, or the lock that hides it. */
export type Found =
  { key: Uint8Array; value: Uint8Array; lock?: undefined } | { key: Uint8Array; value?: undefined; lock: Lock };

/** What to do at a lock whose transaction might commit below the reader. */
type LockPolicy = (lock: Lock) => 'skip' | 'read' | 'block';

export function lockPolicyOf(context: kvrpcpb.IContext | null | undefined): LockPolicy {
  if (context?.isolationLevel === kvrpcpb.IsolationLevel.RC) return () => 'skip';
  const resolved = (context?.resolvedLocks ?? []).map((ts) => stampOf(fromLong(ts)));
  const committed = (context?.committedLocks ?? []).map((ts) => stampOf(fromLong(ts)));
  return (lock) => {
    if (resolved.some((start) => lock.belongsTo(start))) return 'skip';
    return committed.some((start) => lock.belongsTo(start)) ? 'read' : 'block';
  };
}

interface KeyState {
  key: Uint8Array;
  history: Uint8Array | undefined;
  lock: Lock | undefined;
}

/** Every key that has a history, a lock or both, in order. */
export function* keyStates(storage: Storage, range: KeyRange, reverse = false): Generator<KeyState> {
  const locks = storage.locks.entries(range, reverse);
  const direction = reverse ? -1 : 1;
  let locked = locks.next().value;
  try {
    for (const { key, value: history } of storage.histories.entries(range, reverse)) {
      let lock: Lock | undefined;
      for (; locked && !lock; locked = locks.next().value) {
        const order = direction * compareBytes(locked.key, key);
        if (order > 0) break;
        if (order === 0) lock = new Lock(key, locked.value);
        else yield { key: locked.key, history: undefined, lock: new Lock(locked.key, locked.value) };
      }
      yield { key, history, lock };
    }
    for (; locked; locked = locks.next().value) {
      yield { key: locked.key, history: undefined, lock: new Lock(locked.key, locked.value) };
    }
  } finally {
    locks.return(undefined);
  }
}

export class SnapshotReader {
  /** Whether a key that was read had any lock, or a version after the timestamp. */
  hasMetNewer = false;
  private readonly ts: Stamp;

  constructor(
    private readonly storage: Storage,
    ts: bigint,
    private readonly policy: LockPolicy,
    /** RCCheckTS: such a key is a conflict. */
    private readonly refusesNewer = false,
  ) {
    this.ts = stampOf(ts);
  }

  get(key: Uint8Array): Found | undefined {
    return this.read({ key, history: this.storage.histories.get(key), lock: Lock.at(this.storage, key) });
  }

  *scan(range: KeyRange, reverse = false): Generator<Found, undefined> {
    for (const state of keyStates(this.storage, range, reverse)) {
      const found = this.read(state);
      if (found) yield found;
    }
  }

  private read({ key, history, lock }: KeyState): Found | undefined {
    const isNewer = history !== undefined && hasVersionAfter(history, this.ts);
    if (isNewer || lock) this.hasMetNewer = true;
    if (this.refusesNewer && (isNewer || (lock && changesData(lock.kind) && this.policy(lock) !== 'skip'))) {
      throw new KeyRefusal({ conflict: { key, reason: kvrpcpb.WriteConflict.Reason.RcCheckTs } });
    }
    if (lock && changesData(lock.kind) && !lock.startedAfter(this.ts) && !lock.mustCommitAfter(this.ts)) {
      const action = this.policy(lock);
      if (action === 'block') return { key, lock };
      if (action === 'read') return lock.kind === kvrpcpb.Op.Put ? { key, value: lock.value } : undefined;
    }
    const value = history && valueAt(history, this.ts);
    return value && { key, value };
  }
}
