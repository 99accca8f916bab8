import { Batch } from '../codec/batch/batch.js';
import { ByteWriter } from '../codec/byte-writer.js';
import { decodeRecord } from '../codec/row/decode-record.js';
import { physicalIdIn } from '../codec/table-keys.js';
import type { Chunks } from '../compute/job.js';
import { TiflightError } from '../model/errors.js';
import type { KeyRange, KeyValue } from '../model/key-range.js';
import type { Table } from '../model/table.js';
import type { WrittenRead } from '../planner/plan.js';
import type { ColumnRef } from '../sql/bound/expr.js';
import { ROW_ID_COLUMN_ID } from '../sql/bound/relation.js';
import type { StoreSession } from './store.js';

/** A table's records with a transaction's writes laid over its snapshot. */
export interface WrittenView {
  scan(ranges: readonly KeyRange[], signal: AbortSignal): AsyncIterable<KeyValue[]>;
  /** The same, for a reader that may outlast the transaction. */
  share(): WrittenView;
  close(): Promise<void>;
}

/** The views of this process's open transactions. A plan names one by its id, since a ticket cannot hold a view. */
export type WrittenViews = Map<string, { table: Table; view: WrittenView }>;

export async function* readWritten(
  { writtenViews, signal, checkSafePoint }: StoreSession,
  { viewId, columnIds }: WrittenRead,
  ranges: readonly KeyRange[],
  columns: readonly ColumnRef[],
): AsyncGenerator<Chunks> {
  const lent = writtenViews.get(viewId);
  if (!lent) {
    const problem =
      "The result holds a transaction's own writes, and that transaction has moved on or is on another gateway";
    throw new TiflightError('not-found', problem, {
      remedy: 'Run the query again, and fetch its rows before the commit',
    });
  }
  const { table } = lent;
  const positions = columnIds.map((id) => table.columns.findIndex((column) => column.id === id));
  const view = lent.view.share();
  try {
    for await (const records of view.scan(ranges, signal)) {
      await checkSafePoint();
      const rows = records.map((record) => decodeRecord(table, record));
      const values = columnIds.map((id, at) =>
        rows.map(({ values, rowId = null }, row) => {
          if (positions[at] >= 0) return values[positions[at]];
          return id === ROW_ID_COLUMN_ID ? rowId : BigInt(physicalIdIn(records[row].key));
        }),
      );
      yield [Batch.ofValues(rows.length, columns, values).writeChunk(new ByteWriter(), columns).finish()];
    }
    await checkSafePoint();
  } finally {
    await view.close();
  }
}
