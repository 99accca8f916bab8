import { compareBytes } from '../../codec/bytes.js';
import { isRecordKey, physicalIdIn, recordRange } from '../../codec/table-keys.js';
import { countLeading } from '../../model/search.js';
import { physicalIds, type Table } from '../../model/table.js';
import type { SpoolEntry, SpoolOp } from '../../spool/entry.js';
import type { RowCountChange } from '../../tidb/row-counts.js';

const NET_ROWS: Record<SpoolOp, number> = { put: 1, insert: 1, overwrite: 0, delete: -1, lock: 0 };

/** Counts the rows that pass through a commit, by their record keys. */
export class RowTally {
  private readonly counts = new Map<number, { net: number; changed: number }>();

  /** The entries ascend, so one partition's records are neighbours. */
  add(entries: readonly SpoolEntry[]): void {
    for (let at = 0; at < entries.length; ) {
      const { key } = entries[at];
      if (isRecordKey(key)) at = this.addPartition(physicalIdIn(key), entries, at);
      else at++;
    }
  }

  changesTo(table: Table, commitTs: bigint): RowCountChange[] {
    return physicalIds(table).flatMap((physicalId) => {
      const counts = this.counts.get(physicalId);
      return counts?.changed ? [{ tableId: table.id, physicalId, ...counts, commitTs }] : [];
    });
  }

  /** Gives the position after the partition's last record. */
  private addPartition(physicalId: number, entries: readonly SpoolEntry[], from: number): number {
    const { end } = recordRange(physicalId);
    const to = countLeading(entries, ({ key }) => compareBytes(key, end) < 0);
    const counts = this.counts.get(physicalId) ?? { net: 0, changed: 0 };
    for (let at = from; at < to; at++) {
      counts.net += NET_ROWS[entries[at].op];
      if (entries[at].op !== 'lock') counts.changed++;
    }
    this.counts.set(physicalId, counts);
    return to;
  }
}
