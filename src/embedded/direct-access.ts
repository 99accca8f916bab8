import { kvrpcpb } from '#proto';
import { NO_BYTES } from '../codec/bytes.js';
import type { KeyRange, KeyValue } from '../model/key-range.js';
import { ALL_KEYS, holdsKey } from './key-ranges.js';
import { withVersion } from './mvcc/history.js';
import { assertStorable } from './mvcc/limits.js';
import { Lock } from './mvcc/lock.js';
import { SnapshotReader } from './mvcc/reader.js';
import { stampOf } from './mvcc/stamp.js';
import { forceUnlock, outcomeOf } from './mvcc/verdict.js';
import type { Clock } from './pd/clock.js';
import type { Region, Regions } from './pd/regions.js';
import { inPages } from './storage/ordered-table.js';
import type { Storage } from './storage/storage.js';
import type { ReadMark } from './tikv/store.js';

/** A put, or without a value a delete. */
export interface Change {
  key: Uint8Array;
  value?: Uint8Array | undefined;
}

/**
 * Reads and writes from inside the process. Everything is synchronous, so reads and a commit with no `await` between
 * them are one serializable transaction. Nothing waits for a lock: reads see exactly the transactions that have
 * committed, and a write rolls back an open transaction that is in its way.
 */
export class DirectAccess {
  constructor(
    private readonly storage: Storage,
    private readonly clock: Clock,
    private readonly regions: Regions,
    private readonly reads: ReadMark,
  ) {}

  /** A new timestamp, as PD would give. */
  timestamp(): bigint {
    return this.clock.next();
  }

  get(key: Uint8Array): Uint8Array | undefined {
    return this.latestReader().get(key)?.value;
  }

  /** In key order, read lazily. Commits made meanwhile, also from inside the loop, are not seen. */
  *scan(range: KeyRange): Generator<KeyValue> {
    const reader = this.latestReader();
    for (const page of inPages(range, (rest) => reader.scan(rest))) {
      for (const { key, value } of page) if (value) yield { key, value };
    }
  }

  /** All or nothing, in any order; of two changes to one key the later wins. Returns the commit timestamp. */
  commit(changes: Iterable<Change>): bigint {
    const { storage } = this;
    const start = stampOf(this.clock.next());
    const commitTs = this.clock.next();
    const stamps = { start, commit: stampOf(commitTs) };
    const hasLocks = !storage.locks.isEmpty(ALL_KEYS);
    const written = new Map<Region, number>();
    storage.atomically(() => {
      let region: Region | undefined;
      for (const { key, value } of changes) {
        assertStorable(key);
        const lock = hasLocks && Lock.at(storage, key);
        if (lock) forceUnlock(storage, lock);
        const kind = value ? kvrpcpb.Op.Put : kvrpcpb.Op.Del;
        storage.histories.put(key, withVersion(storage.histories.get(key), kind, stamps, value ?? NO_BYTES));
        if (!region || !holdsKey(region, key)) region = this.regions.at(key);
        written.set(region, (written.get(region) ?? 0) + 1);
      }
    });
    for (const [region, count] of written) this.regions.noteWrites(region.id, count);
    return commitTs;
  }

  /** Deletes every key of the range in one commit. Older snapshots keep them until GC, as after TiDB's DROP TABLE. */
  deleteRange(range: KeyRange): bigint {
    return this.commit(asDeletes(this.scan(range)));
  }

  /** Every lock, in key order. */
  locks(): kvrpcpb.LockInfo[] {
    return Array.from(this.storage.locks.entries(ALL_KEYS), ({ key, value }) => new Lock(key, value).info());
  }

  private latestReader(): SnapshotReader {
    const ts = this.clock.next();
    // Or a one-phase commit could land below a backfill that has already read.
    this.reads.latestTs = ts;
    return new SnapshotReader(this.storage, ts, (lock) => {
      const commitTs = outcomeOf(this.storage, lock);
      return commitTs && commitTs <= ts ? 'read' : 'skip';
    });
  }
}

function* asDeletes(entries: Iterable<KeyValue>): Generator<Change> {
  for (const { key } of entries) yield { key };
}
