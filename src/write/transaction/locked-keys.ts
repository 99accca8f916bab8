import { equalBytes, toHex } from '../../codec/bytes.js';
import { indexIdIn, isRecordKey } from '../../codec/table-keys.js';
import { dedicatedPrimary } from '../../kv/cluster.js';
import type { Locked, RowLocks } from '../../kv/commit/row-locks.js';
import { rangeOfKey } from '../../kv/routing/ranges.js';
import type { Table } from '../../model/table.js';
import type { SpoolEntry } from '../../spool/entry.js';
import { throwIfAborted } from '../../util/abort.js';
import type { WriteServices } from '../services.js';
import type { Sorted } from './sorted-streams.js';
import { addAll, compacted, entriesOf, lockOf, releaseAll, Stage } from './stages.js';

/** As in TiDB's `KeyNeedToLock`: whoever changes another index's entry has locked its row. */
export function needsLock({ indexes }: Table, key: Uint8Array): boolean {
  if (isRecordKey(key)) return true;
  const id = indexIdIn(key);
  return indexes.some((index) => index.isUnique && index.id === id);
}

/** The keys that a transaction has locked, in spools. They stay locked to its end, whatever becomes of its statements. */
export class LockedKeys {
  static async begin(
    services: WriteServices,
    table: Table,
    startTs: bigint,
    resourceGroup: string | undefined,
    signal: AbortSignal,
  ) {
    const locks = await services.cluster.beginLocks(
      dedicatedPrimary(table.id, startTs),
      startTs,
      resourceGroup,
      signal,
    );
    return new LockedKeys(services, locks);
  }

  stages: Stage[] = [];

  private constructor(
    private readonly services: WriteServices,
    readonly locks: RowLocks,
  ) {}

  /**
   * Locks the rows and unique keys among ascending entries. It must not lock a key again: TiKV may have lost the first
   * lock, which only the prewrite finds out.
   */
  async add(table: Table, entries: Sorted<SpoolEntry>, readTs: bigint, signal: AbortSignal): Promise<Locked> {
    const { spool } = this.services;
    const added = new Stage(spool);
    try {
      for await (const keys of this.notYetLocked(table, entries)) await addAll(added.spool, keys, signal);
      await added.spool.finish(() => throwIfAborted(signal));
      if (added.bytes === 0) return 'unchanged';
      const outcome = await this.locks.lock(() => keysOf([added]), readTs, signal);
      this.stages.push(added.retain());
      const old = this.stages;
      this.stages = await compacted(old, spool, signal);
      await releaseAll(old);
      return outcome;
    } finally {
      await added.release();
    }
  }

  /** A commit that went through has taken all the locks with it. */
  async close(isCommitted: boolean): Promise<void> {
    const stages = this.stages.splice(0);
    await this.locks.close();
    if (!isCommitted) await this.locks.unlock(keysOf(stages));
    await releaseAll(stages);
  }

  private async *notYetLocked(table: Table, entries: Sorted<SpoolEntry>): Sorted<SpoolEntry> {
    let previous: Uint8Array | undefined;
    for await (const batch of entries) {
      const wanted: SpoolEntry[] = [];
      for (const entry of batch) {
        if (!(previous && equalBytes(previous, entry.key)) && needsLock(table, entry.key)) wanted.push(lockOf(entry));
        previous = entry.key;
      }
      const held = new Set<string>();
      const ranges = this.stages.length > 0 ? wanted.map(({ key }) => rangeOfKey(key)) : [];
      for await (const found of entriesOf(this.stages, ranges)) for (const { key } of found) held.add(toHex(key));
      yield held.size > 0 ? wanted.filter(({ key }) => !held.has(toHex(key))) : wanted;
    }
  }
}

async function* keysOf(stages: readonly Stage[]): AsyncGenerator<Uint8Array[]> {
  for await (const batch of entriesOf(stages)) yield batch.map(({ key }) => key);
}
