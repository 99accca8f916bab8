import { viewOf } from '../../codec/bytes.js';
import { isRecordKey, physicalIdIn, RECORD_PREFIX_LENGTH } from '../../codec/table-keys.js';
import { physicalIds, type Table } from '../../model/table.js';
import { keyOfSortKey, type SpoolOp, sharedBytes, sortKeyAt } from '../../spool/entry.js';
import type { RowCountChange } from '../../tidb/row-counts.js';

/** Of one table or partition. */
export interface RowCounts {
  physicalId: number;
  net: number;
  changed: number;
}

/** Counts the rows that pass through a commit, by their record keys. */
export class RowTally {
  private readonly byId = new Map<number, RowCounts>();

  get counts(): RowCounts[] {
    return [...this.byId.values()];
  }

  /** For one stream of ascending entries, in which a partition's records are neighbours. */
  counter(): (op: SpoolOp, view: DataView, at: number) => void {
    let last: DataView | undefined;
    let counts: RowCounts | undefined;
    return (op, view, at) => {
      if (!last || sharedBytes(last, 0, view, at, RECORD_PREFIX_LENGTH) < RECORD_PREFIX_LENGTH) {
        const sortKey = sortKeyAt(view, at);
        const key = keyOfSortKey(sortKey);
        last = viewOf(sortKey);
        counts = isRecordKey(key) ? this.countsOf(physicalIdIn(key)) : undefined;
      }
      if (!counts || op === 'lock') return;
      counts.changed++;
      if (op !== 'overwrite') counts.net += op === 'delete' ? -1 : 1;
    };
  }

  /** Those of another tally. */
  addCounts(all: readonly RowCounts[]): void {
    for (const { physicalId, net, changed } of all) {
      const counts = this.countsOf(physicalId);
      counts.net += net;
      counts.changed += changed;
    }
  }

  changesTo(table: Table, commitTs: bigint): RowCountChange[] {
    return physicalIds(table).flatMap((physicalId) => {
      const counts = this.byId.get(physicalId);
      return counts?.changed ? [{ tableId: table.id, ...counts, commitTs }] : [];
    });
  }

  private countsOf(physicalId: number): RowCounts {
    const counts = this.byId.get(physicalId) ?? { physicalId, net: 0, changed: 0 };
    this.byId.set(physicalId, counts);
    return counts;
  }
}
